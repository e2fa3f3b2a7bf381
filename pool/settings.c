#include "pool/settings.h"

#include "pool/admin.h"
#include "pool/members/capacity.h"
#include "pool/members/weights.h"
#include "pool/published.h"
#include "pool/retry.h"
#include "pool/tuning/tuning.h"
#include "util/memory.h"
#include "util/suggest.h"
#include "util/units.h"

#define SMALLEST_OSD_BYTES (64 * MIB)

enum {
	MOST_DOMAIN_BYTES = 63
};

enum unit {
	UNIT_COUNT,
	UNIT_BYTES,
	UNIT_TIME,
	UNIT_SWITCH,
};

static const struct setting {
	const char *key;
	enum unit unit;
	size_t offset;
	uint64_t least;
	uint64_t most;
	uint64_t standard;
	const char *hint;
} settings[] = {
	{ "copies", UNIT_COUNT, offsetof(struct settings, copies), 1, POOL_MAX_COPIES, 2,
	  "a number from 1 to 8" },
	{ "grace", UNIT_TIME, offsetof(struct settings, grace_ns), 0, NS_PER_S * 86400 * 3650,
	  900 * NS_PER_S, "a time of up to ten years, such as 15min" },
	{ "rate", UNIT_BYTES, offsetof(struct settings, rate_bytes), 0, TIB, 0,
	  "bytes a second, such as 50M, or 0 for no limit" },
	{ "cache", UNIT_BYTES, offsetof(struct settings, cache_bytes), MIB, TIB, 48 * MIB,
	  "a size from 1M to 1T" },
	{ "qos", UNIT_TIME, offsetof(struct settings, qos_ns), 1000, 3600 * NS_PER_S,
	  100 * NS_PER_MS, "a time from 1us to 1h, such as 20ms" },
	{ "evaporate", UNIT_TIME, offsetof(struct settings, evaporate_ns), NS_PER_S,
	  NS_PER_S * 86400 * 365, NS_PER_S * 86400, "a time from 1s to 1y, such as 12h" },
	{ "weights", UNIT_SWITCH, offsetof(struct settings, weights), 0, 1, 1, "on or off" },
	{ "locality", UNIT_SWITCH, offsetof(struct settings, locality), 0, 1, 1, "on or off" },
	{ "hotspots", UNIT_SWITCH, offsetof(struct settings, hotspots), 0, 1, 1, "on or off" },
	{ "lifetimes", UNIT_SWITCH, offsetof(struct settings, lifetimes), 0, 1, 1, "on or off" },
};

static bool parse(const struct setting *setting, const char *text, uint64_t *value)
{
	int64_t ns = 0;
	bool good = false;

	switch (setting->unit) {
	case UNIT_COUNT:
		good = g_ascii_string_to_unsigned(text, 10, 0, UINT32_MAX, value, NULL);
		break;
	case UNIT_BYTES:
		good = units_parse_size(text, value);
		break;
	case UNIT_TIME:
		good = units_parse_duration(text, NS_PER_S, &ns);
		*value = (uint64_t)ns;
		break;
	case UNIT_SWITCH:
		*value = g_ascii_strcasecmp(text, "on") == 0;
		good = *value || g_ascii_strcasecmp(text, "off") == 0;
		break;
	}
	return good && *value >= setting->least && *value <= setting->most;
}

/* In the largest unit that is exact, so that it parses back. */
static char *format_bytes(uint64_t bytes)
{
	static const char *const units[] = { "", "K", "M", "G", "T" };
	size_t unit = 0;

	for (; bytes && bytes % KIB == 0 && unit + 1 < G_N_ELEMENTS(units); unit++)
		bytes /= KIB;
	return g_strdup_printf("%" G_GUINT64_FORMAT "%s", bytes, units[unit]);
}

static char *format(const struct setting *setting, uint64_t value)
{
	const struct units_text time = units_duration((int64_t)value);

	switch (setting->unit) {
	case UNIT_BYTES:
		return format_bytes(value);
	case UNIT_TIME:
		return g_strdup(time.text);
	case UNIT_SWITCH:
		return g_strdup(value ? "on" : "off");
	default:
		return g_strdup_printf("%" G_GUINT64_FORMAT, value);
	}
}

static uint64_t *field_of(struct pool *pool, const struct setting *setting)
{
	return (uint64_t *)(void *)((char *)pool->settings + setting->offset);
}

void settings_load(struct pool *pool)
{
	readers_exclude(pool);
	for (size_t i = 0; i < G_N_ELEMENTS(settings); i++) {
		const char *text = g_tree_lookup(pool->config->settings, settings[i].key);
		uint64_t *field = field_of(pool, &settings[i]);

		if (!text || !parse(&settings[i], text, field))
			*field = settings[i].standard;
	}
	pool->tuning->notes_bursts =
	        pool->settings->locality && pool->options.mode == POOL_READ_WRITE;
	readers_admit(pool);
}

static void store(struct pool *pool, const struct setting *setting, uint64_t value)
{
	g_tree_replace(pool->config->settings, g_strdup(setting->key), format(setting, value));
	settings_load(pool);
}

void settings_start(struct pool *pool, uint32_t copies)
{
	store(pool, &settings[0], copies);
}

static int refuse_key(const char *owner, const char *key, const char *const *keys, size_t count,
                      struct error *error)
{
	g_autoptr(GString) known = g_string_new(NULL);
	struct suggestion suggestion = { .typed = key };

	for (size_t i = 0; i < count; i++) {
		suggest_offer(&suggestion, keys[i]);
		g_string_append_printf(known, "%s%s", i ? ", " : "", keys[i]);
	}
	if (suggestion.best)
		return error_set(error, EINVAL, "%s has no setting '%s'; did you mean '%s'?", owner,
		                 key, suggestion.best);
	return error_set(error, EINVAL, "%s has no setting '%s'; it has: %s", owner, key,
	                 known->str);
}

/* After a change of copies, weights or domains. If it fails, the caller puts back what it changed.
 */
static int check_domains(struct pool *pool, struct error *error)
{
	AUTO_FREE bool *seen = MEM_NEW(bool, pool_disk_count(pool));
	uint32_t domains = 0;

	weights_refresh(pool);
	FOR_DISKS (pool, disk) {
		const struct member *member = member_of(pool, disk);

		if (disk->state == DISK_REMOVED || member->draining || member->healed)
			continue;
		domains += !seen[disk->domain];
		seen[disk->domain] = true;
	}
	if (domains >= pool->settings->copies) {
		pool_unsettle(pool);
		return 0;
	}
	return error_set(error, EINVAL,
	                 "%u copies need as many failure domains, and the pool would have %u",
	                 pool_default_copies(pool), domains);
}

static int set_for_pool(struct pool *pool, const char *key, const char *text, struct error *error)
{
	const char *keys[G_N_ELEMENTS(settings)];
	uint64_t value;

	for (size_t i = 0; i < G_N_ELEMENTS(settings); i++) {
		const struct setting *setting = &settings[i];
		const uint64_t old = *field_of(pool, setting);

		keys[i] = setting->key;
		if (g_ascii_strcasecmp(key, setting->key) != 0)
			continue;
		if (!parse(setting, text, &value))
			return error_set(error, EINVAL, "%s is %s, not '%s'", key, setting->hint,
			                 text);
		store(pool, setting, value);
		pool->backlog->cache_check_due = true;
		weights_refresh(pool);
		if (value == old || (field_of(pool, setting) != &pool->settings->copies &&
		                     field_of(pool, setting) != &pool->settings->weights))
			return 0;

		const int result = check_domains(pool, error);

		if (result < 0)
			store(pool, setting, old);
		weights_remap(pool);
		return result;
	}
	return refuse_key("a pool", key, keys, G_N_ELEMENTS(keys), error);
}

static int set_weight(struct pool *pool, struct disk *disk, const char *text, struct error *error)
{
	char *end;
	const double weight = g_ascii_strtod(text, &end);

	if (g_ascii_strcasecmp(text, "auto") == 0)
		member_of(pool, disk)->fixed_weight_ppm = 0;
	else if (!*end && weight >= 0.001 && weight <= 1000)
		member_of(pool, disk)->fixed_weight_ppm = (uint32_t)(weight * 1e6 + 0.5);
	else
		return error_set(error, EINVAL,
		                 "weight is 'auto', or from 0.001 to 1000 where 1 is a typical "
		                 "OSD; not '%s'",
		                 text);
	return 0;
}

int pool_parse_domain(const char *text, const char **name, struct error *error)
{
	for (const char *c = text; *c; c++)
		if (!g_ascii_isgraph(*c) || c - text >= MOST_DOMAIN_BYTES)
			return error_set(
			        error, EINVAL,
			        "a domain is 'auto', or a name of up to %d printable characters "
			        "without spaces",
			        MOST_DOMAIN_BYTES);
	*name = g_ascii_strcasecmp(text, "auto") == 0 ? "" : text;
	return 0;
}

static int set_domain(struct pool *pool, struct disk *disk, const char *text, struct error *error)
{
	struct member *member = member_of(pool, disk);
	char *old = member->domain;

	TRY(pool_parse_domain(text, &text, error));
	member->domain = g_strdup(text);

	const int result = check_domains(pool, error);

	if (result < 0) {
		free(member->domain);
		member->domain = old;
		weights_refresh(pool);
	} else {
		free(old);
	}
	return result;
}

static int set_size(struct pool *pool, struct disk *disk, const char *text, struct error *error)
{
	const uint64_t old = osd_label(disk->osd).size_bytes;
	uint64_t bytes = 0;

	if (g_ascii_strcasecmp(text, "auto") != 0 &&
	    (!units_parse_size(text, &bytes) || bytes < SMALLEST_OSD_BYTES))
		return error_set(error, EINVAL, "size is 'auto', or at least 64M; not '%s'", text);
	if (!disk_serves(disk))
		return error_set(error, ENODEV, "OSD %u is not in service", disk->number);

	int result = osd_resize(disk->osd, bytes);

	if (result == 0 && space_of(disk).capacity_bytes <= space_of(disk).live_bytes &&
	    (!old || osd_label(disk->osd).size_bytes < old)) {
		(void)osd_resize(disk->osd, old);
		result = -EBUSY;
	}
	if (result == -EFBIG)
		return error_set(error, EINVAL, "OSD %u is smaller than %s; grow it first",
		                 disk->number, text);
	if (result == -EBUSY)
		return error_set(
		        error, ENOSPC,
		        "OSD %u is in use beyond %s. To shrink it further, remove it and add it "
		        "again",
		        disk->number, text);
	return explain_refusal(pool, result, error);
}

static int set_for_osd(struct pool *pool, struct disk *disk, const char *key, const char *text,
                       struct error *error)
{
	static const char *const keys[] = { "weight", "domain", "size" };
	int (*const setters[])(struct pool *, struct disk *, const char *,
	                       struct error *) = { set_weight, set_domain, set_size };

	for (size_t i = 0; i < G_N_ELEMENTS(keys); i++) {
		if (g_ascii_strcasecmp(key, keys[i]) == 0) {
			TRY(setters[i](pool, disk, text, error));
			weights_remap(pool);
			return 0;
		}
	}
	return refuse_key("an OSD", key, keys, G_N_ELEMENTS(keys), error);
}

int pool_set(struct pool *pool, int32_t osd, const char *key, const char *value,
             struct error *error)
{
	WRITER_LOCK_HOLD(pool);

	struct disk *disk = NULL;

	TRY(explain_refusal(pool, retry_until_ready(pool), error));
	if (osd == POOL_ITSELF) {
		TRY(set_for_pool(pool, key, value, error));
	} else {
		TRY(pool_find_member(pool, (uint32_t)osd, &disk, error));
		TRY(set_for_osd(pool, disk, key, value, error));
	}
	pool_wake(pool);
	return explain_refusal(pool, retry_term(pool, TERM_PLAIN), error);
}

static void visit_osd(const struct pool *pool, struct disk *disk, pool_setting_visitor *visit,
                      void *context)
{
	const struct member *member = member_of(pool, disk);
	const uint64_t bytes = osd_label(disk->osd).size_bytes;
	AUTO_FREE char *size = format_bytes(bytes);
	char weight[G_ASCII_DTOSTR_BUF_SIZE];

	g_ascii_formatd(weight, sizeof(weight), "%g", member->fixed_weight_ppm / 1e6);
	visit(context, "weight", member->fixed_weight_ppm ? weight : "auto");
	visit(context, "domain", *member->domain ? member->domain : "auto");
	visit(context, "size", bytes ? size : "auto");
}

int pool_settings(struct pool *pool, int32_t osd, pool_setting_visitor *visit, void *context)
{
	struct disk *disk = NULL;

	WRITER_LOCK_HOLD(pool);
	if (osd != POOL_ITSELF) {
		TRY(pool_find_member(pool, (uint32_t)osd, &disk, NULL));
		visit_osd(pool, disk, visit, context);
	}
	for (size_t i = 0; !disk && i < G_N_ELEMENTS(settings); i++) {
		AUTO_FREE char *text = format(&settings[i], *field_of(pool, &settings[i]));

		visit(context, settings[i].key, text);
	}
	return 0;
}
