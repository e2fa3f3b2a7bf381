#include "pool/tuning/tuning.h"

#include "pool/tuning/bursts.h"
#include "pool/tuning/heat.h"
#include "pool/tuning/locality.h"
#include "util/memory.h"

struct tuning *tuning_new(const struct env *env)
{
	struct tuning *tuning = MEM_NEW(struct tuning, 1);

	tuning->heat = heat_new();
	tuning->bursts = bursts_new();
	tuning->locality = locality_new(env);
	tuning->disks = g_array_new(false, true, sizeof(struct disk_tuning));
	return tuning;
}

void tuning_free(struct tuning *tuning)
{
	free(tuning->heat);
	bursts_free(tuning->bursts);
	locality_free(tuning->locality);
	g_array_unref(tuning->disks);
	free(tuning);
}
