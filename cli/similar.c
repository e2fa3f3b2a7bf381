#include "cli/similar.h"

#include "mds/inspect.h"
#include "util/error.h"
#include "util/memory.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>

enum {
	BATCH_FILES = 65536,
	FILES_BETWEEN_REPORTS = 1024,
};

static bool take_osds(void *context, const struct pool_object *object)
{
	struct similar_file *file = context;

	file->osd_count = MIN(object->osd_count ? object->osd_count : object->page_osd_count,
	                      POOL_MAX_COPIES);
	for (size_t i = 0; i < file->osd_count; i++)
		file->osds[i] = object->osd_count ? object->osds[i] : object->page_osds[i];
	return object->stored_bytes == 0;
}

static int compare_to_osd(const void *number, const void *osd)
{
	return *(const uint16_t *)number - ((const struct pool_osd_status *)osd)->number;
}

int similar_describe(const struct similar_search *search, uint64_t id, struct similar_file *file)
{
	struct pool *pool = mds_pool(search->mds);
	struct mds_attributes attributes;
	const struct stat *stat = &attributes.stat;

	TRY(mds_getattr(search->mds, id, &attributes));
	if (!S_ISREG(stat->st_mode) || stat->st_nlink == 0)
		return -EINVAL;
	*file = (struct similar_file){ .id = id };
	TRY(pool_objects(pool, id, 0, take_osds, file));
	file->values[SIMILAR_SIZE] = (double)stat->st_size;
	file->values[SIMILAR_AGE] =
	        fmax(0, (double)(search->wall_ns - stat->st_mtim.tv_nsec) / NS_PER_S -
	                        (double)stat->st_mtim.tv_sec);
	file->values[SIMILAR_HEAT] = pool_heat(pool, id);
	for (size_t i = 0; i < file->osd_count; i++) {
		const struct pool_osd_status *osd =
		        bsearch(&file->osds[i], search->status->osds, search->status->osd_count,
		                sizeof(*osd), compare_to_osd);

		file->values[SIMILAR_SPEED] += osd ? osd->speed / (double)file->osd_count : 0;
		file->values[SIMILAR_LOAD] +=
		        osd ? osd->busy_fraction / (double)file->osd_count : 0;
	}
	return 0;
}

static void to_point(const struct similar_file *file, unsigned dimensions, double *point)
{
	const double all[SIMILAR_DIMENSIONS] = {
		[SIMILAR_SIZE] = log2(1 + file->values[SIMILAR_SIZE]),
		[SIMILAR_AGE] = log2(1 + file->values[SIMILAR_AGE]),
		[SIMILAR_HEAT] = log2(1 + file->values[SIMILAR_HEAT]),
		[SIMILAR_SPEED] = log2(fmax(file->values[SIMILAR_SPEED], 1e-6)),
		[SIMILAR_LOAD] = 5 * file->values[SIMILAR_LOAD],
	};

	for (unsigned d = 0; d < SIMILAR_DIMENSIONS; d++)
		if (dimensions >> d & 1)
			*point++ = all[d];
}

static int compare_matches(const void *a, const void *b)
{
	const struct similar_file *left = a;
	const struct similar_file *right = b;

	if (left->distance != right->distance)
		return left->distance < right->distance ? -1 : 1;
	return (left->id > right->id) - (left->id < right->id);
}

static void search_batch(struct similar_search *search, const GArray *batch, GArray *matches)
{
	const uint32_t width = (uint32_t)__builtin_popcount(search->dimensions);
	const struct index_options options = { .pivots = 3, .margin = 0.1, .budget = 2 };
	AUTO_FREE double *points = MEM_NEW(double, (size_t)(batch->len) * width);
	const struct index_space space = { points, width * sizeof(double), batch->len,
		                           index_euclidean, &width };
	double query[SIMILAR_DIMENSIONS];

	to_point(&search->query, search->dimensions, query);
	for (size_t i = 0; i < batch->len; i++)
		to_point(&g_array_index(batch, struct similar_file, i), search->dimensions,
		         points + i * width);
	if (search->kind == INDEX_KINDS)
		search->kind = index_choose(batch->len, 1);

	struct index *index = index_build(search->kind, &space, &options);
	const struct index_answer answer = search->nearest
	                                           ? index_nearest(index, query, search->nearest)
	                                           : index_within(index, query, search->threshold);

	for (size_t i = 0; i < answer.count; i++) {
		struct similar_file file =
		        g_array_index(batch, struct similar_file, answer.matches[i].point);

		file.distance = answer.matches[i].distance;
		g_array_append_val(matches, file);
	}
	g_array_sort(matches, compare_matches);
	if (search->nearest && matches->len > search->nearest)
		g_array_set_size(matches, (guint)search->nearest);
	search->files += batch->len;
	search->distances += answer.distances;
	search->build_distances += index_cost(index).build_distances;
	free(answer.matches);
	index_free(index);
}

int similar_find(struct similar_search *search, GArray *matches)
{
	g_autoptr(GArray) batch = g_array_new(false, false, sizeof(struct similar_file));
	const double total = (double)MAX(search->status->space.files, 1);
	struct inspect_walk walk = { search->mds, .end = pool_next_file(mds_pool(search->mds)) };

	while (inspect_walk_next(&walk)) {
		struct similar_file file;

		if (walk.seen % FILES_BETWEEN_REPORTS == 0 &&
		    !search->progress(search->context, fmin(1, (double)walk.seen / total)))
			return -ECANCELED;
		/* A file that has just gone, or whose page is lost, is like no other. */
		if (walk.file == search->query.id || similar_describe(search, walk.file, &file) < 0)
			continue;
		g_array_append_val(batch, file);
		if (batch->len == BATCH_FILES) {
			search_batch(search, batch, matches);
			g_array_set_size(batch, 0);
		}
	}
	TRY(walk.result);
	search_batch(search, batch, matches);
	return 0;
}
