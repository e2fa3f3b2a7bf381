/* The settings of a path, and how they pass down a tree. */
#include "mds/admit.h"
#include "mds/commit.h"
#include "mds/lock.h"
#include "mds/lookup.h"
#include "util/escape.h"
#include "util/memory.h"
#include "util/suggest.h"
#include "util/units.h"

#include <errno.h>
#include <string.h>
#include <strings.h>

#define INHERIT "inherit"
#define NS_PER_US 1000
#define MOST_QOS_NS (3600 * NS_PER_S)

static const char *const copies_values[] = {
	"default", "1", "2", "3", "4", "5", "6", "7", "8", NULL
};
static const char *const layout_values[] = { "whole", "stripe", NULL };
static const char *const qos_values[] = { "default", NULL };

/* A value is held as its index in `values`, except that a time is held in microseconds. */
static const struct setting {
	const char *key;
	enum file_page_setting flag;
	const char *const *values;
	const char *expected;
} settings[] = {
	{ "copies", FILE_PAGE_OWN_COPIES, copies_values, "a number from 1 to 8, default" },
	{ "layout", FILE_PAGE_OWN_LAYOUT, layout_values, "whole, stripe" },
	{ "qos", FILE_PAGE_OWN_QOS, qos_values, "a time from 1us to 1h such as 20ms, default" },
};

static uint32_t value_of(const struct inode *inode, const struct setting *setting)
{
	if (setting->flag == FILE_PAGE_OWN_COPIES)
		return inode->policy.copies;
	if (setting->flag == FILE_PAGE_OWN_QOS)
		return inode->page.qos_us;
	return inode->policy.layout == POOL_LAYOUT_STRIPE;
}

static void give_value(struct mds *mds, struct inode *inode, const struct setting *setting,
                       uint32_t value)
{
	assert(setting->flag != FILE_PAGE_OWN_COPIES || value <= POOL_MAX_COPIES);
	if (setting->flag == FILE_PAGE_OWN_COPIES)
		inode->policy.copies = (uint8_t)value;
	else if (setting->flag == FILE_PAGE_OWN_QOS)
		inode->page.qos_us = value;
	else
		inode->policy.layout = value ? POOL_LAYOUT_STRIPE : POOL_LAYOUT_WHOLE;
	txn_dirty(mds, inode);
}

int mds_settings(struct mds *mds, uint64_t file, mds_setting_visitor *visit, void *context)
{
	LOCK_SCOPE(mds);
	struct inode *inode;

	TRY(inode_get(mds, file, &inode));
	for (const struct setting *s = settings; s < settings + G_N_ELEMENTS(settings); s++) {
		const uint32_t value = value_of(inode, s);
		const struct units_text time = units_duration((int64_t)value * NS_PER_US);

		visit(context, s->key,
		      s->flag == FILE_PAGE_OWN_QOS && value ? time.text : s->values[value],
		      inode->page.own_settings & s->flag);
	}
	return 0;
}

/* Passing a value down */

struct frame {
	uint64_t directory;
	uint64_t after;
};

/* Returns 1 for a directory whose entries come next. */
static int inherit(struct mds *mds, const struct setting *setting, uint64_t directory,
                   uint64_t file)
{
	struct inode *parent;
	struct inode *inode;

	TRY(admit_change(mds));
	/* Either may have gone since it was listed, and a damaged page holds up no others. */
	if (inode_get(mds, directory, &parent) < 0 || inode_get(mds, file, &inode) < 0 ||
	    (inode->page.own_settings & setting->flag))
		return 0;
	if (value_of(inode, setting) != value_of(parent, setting))
		give_value(mds, inode, setting, value_of(parent, setting));
	return S_ISDIR(inode->page.mode);
}

static bool is_on(const GArray *stack, uint64_t directory)
{
	for (guint i = 0; i < stack->len; i++)
		if (g_array_index(stack, struct frame, i).directory == directory)
			return true;
	return false;
}

/* Takes the next few entries of the deepest directory, and lets other calls in afterwards. */
static int pass_down_some(struct mds *mds, const struct setting *setting, GArray *stack)
{
	LOCK_SCOPE(mds);
	struct frame *frame = &g_array_index(stack, struct frame, stack->len - 1);
	struct listed_names listed;

	TRY(lookup_list(mds, frame->directory, frame->after, LOOKUP_TRUST_COUNT, &listed));
	for (size_t i = 0; i < listed.count; i++) {
		const struct frame child = { .directory = listed.names[i].file };
		const int descend = inherit(mds, setting, frame->directory, child.directory);

		TRY(descend);
		frame->after = listed.names[i].cookie;
		if (descend && !is_on(stack, child.directory)) {
			g_array_append_val(stack, child);
			return 0;
		}
	}
	if (listed.count < NAMES_AT_ONCE)
		g_array_set_size(stack, stack->len - 1);
	return 0;
}

/* `value` is NULL to inherit. */
static int set_one(struct mds *mds, uint64_t file, const struct setting *setting,
                   const uint32_t *value)
{
	LOCK_SCOPE(mds);
	struct inode *inode;
	struct inode *parent = NULL;

	TRY(admit_change(mds));
	TRY(inode_get(mds, file, &inode));
	if (value) {
		inode->page.own_settings |= setting->flag;
		give_value(mds, inode, setting, *value);
		return 0;
	}
	if (inode_parent(inode))
		TRY(inode_get(mds, inode_parent(inode), &parent));
	inode->page.own_settings &= ~(uint32_t)setting->flag;
	give_value(mds, inode, setting, parent ? value_of(parent, setting) : 0);
	return 0;
}

static int set_tree(struct mds *mds, uint64_t file, const struct setting *setting,
                    const uint32_t *value)
{
	g_autoptr(GArray) stack = g_array_new(false, false, sizeof(struct frame));
	const struct frame top = { .directory = file };

	TRY(set_one(mds, file, setting, value));
	g_array_append_val(stack, top);
	while (stack->len)
		TRY(pass_down_some(mds, setting, stack));

	LOCK_SCOPE(mds);

	return commit_all(mds, false);
}

/* Reading what a user typed */

static int find_setting(const char *key, const struct setting **setting, struct error *error)
{
	struct suggestion suggestion = { .typed = key };

	for (size_t i = 0; i < G_N_ELEMENTS(settings); i++) {
		*setting = &settings[i];
		if (strcasecmp(key, settings[i].key) == 0)
			return 0;
		suggest_offer(&suggestion, settings[i].key);
	}

	AUTO_FREE char *shown = escape_name(key);

	if (suggestion.best)
		return error_set(error, EINVAL, "a path has no setting '%s'. Did you mean %s?",
		                 shown, suggestion.best);
	return error_set(error, EINVAL, "a path has no setting '%s'; it has copies, layout and qos",
	                 shown);
}

static int find_value(struct mds *mds, const struct setting *setting, const char *text,
                      uint32_t *value, struct error *error)
{
	int64_t ns;

	if (setting->flag == FILE_PAGE_OWN_QOS && units_parse_duration(text, NS_PER_S, &ns) &&
	    ns >= NS_PER_US && ns <= MOST_QOS_NS) {
		*value = (uint32_t)(ns / NS_PER_US);
		return 0;
	}
	for (*value = 0; setting->values[*value]; ++*value) {
		if (strcasecmp(text, setting->values[*value]) != 0)
			continue;
		if (setting->flag == FILE_PAGE_OWN_COPIES &&
		    *value > pool_space(mds->pool, 0).domains)
			return error_set(
			        error, EINVAL,
			        "the pool has too few failure domains in service for copies=%s. "
			        "Add OSDs first, with osdfs add",
			        text);
		return 0;
	}

	AUTO_FREE char *shown = escape_name(text);

	return error_set(error, EINVAL, "%s cannot be '%s': give %s, or " INHERIT, setting->key,
	                 shown, setting->expected);
}

int mds_set(struct mds *mds, uint64_t file, const char *key, const char *value, struct error *error)
{
	const bool own = strcasecmp(value, INHERIT) != 0;
	const struct setting *setting;
	uint32_t index = 0;

	TRY(find_setting(key, &setting, error));
	if (own)
		TRY(find_value(mds, setting, value, &index, error));
	return error_check(error, set_tree(mds, file, setting, own ? &index : NULL),
	                   "cannot set %s: %m. Once that is mended, set it again", setting->key);
}
