#include "cli/intake.h"

#include "util/memory.h"
#include "util/units.h"

#include <errno.h>
#include <stdlib.h>

void intake_free(struct intake *intake)
{
	if (intake->paths)
		g_ptr_array_unref(intake->paths);
	if (intake->warnings)
		g_ptr_array_unref(intake->warnings);
	free(intake->domain);
	free(intake->reports);
	free(intake->osds);
}

int intake_request(const struct arguments *arguments, size_t first, json_t *request)
{
	json_t *paths = set_list(request, "new_osds");
	const char *domain = option_text(arguments, "domain");
	uint64_t cap_bytes = 0;
	struct error error;

	if (domain && pool_parse_domain(domain, &domain, &error) < 0)
		return command_misused(arguments, "%s", error.text);
	TRY(option_size(arguments, "size", &cap_bytes));
	if (option_given(arguments, "size") && cap_bytes < PREFLIGHT_MIN_BYTES)
		return command_misused(arguments, "--size is %s, and the smallest OSD is %s",
		                       units_size(cap_bytes).text,
		                       units_size(PREFLIGHT_MIN_BYTES).text);
	for (size_t i = first; i < arguments->count; i++) {
		AUTO_FREE char *path = media_absolute(arguments->operands[i]);

		json_array_append_new(paths, json_name(path));
	}
	set_count(request, "cap_bytes", cap_bytes);
	set_flag(request, "force", option_given(arguments, "force"));
	set_text(request, "domain", domain);
	return 0;
}

static void group_by_disk(GHashTable *disks, const char *path)
{
	char *disk = preflight_physical_disk(path);

	if (disk)
		g_hash_table_insert(
		        disks, disk,
		        GSIZE_TO_POINTER(GPOINTER_TO_SIZE(g_hash_table_lookup(disks, disk)) + 1));
}

static void warn_of_shared_disks(struct intake *intake, const struct preflight_options *options)
{
	g_autoptr(GHashTable) disks = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);

	for (size_t i = 0; i < options->member_count; i++)
		group_by_disk(disks, options->members[i]);
	for (size_t i = 0; i < intake->count; i++)
		group_by_disk(disks, intake->osds[i].path);
	for (size_t i = 0; i < intake->count; i++) {
		AUTO_FREE char *disk = preflight_physical_disk(intake->osds[i].path);
		const size_t sharing =
		        disk ? GPOINTER_TO_SIZE(g_hash_table_lookup(disks, disk)) : 0;

		if (sharing < 2)
			continue;
		g_ptr_array_add(
		        intake->warnings,
		        g_strdup_printf("warning: %zu OSDs, among them %s, share the physical "
		                        "disk %s, and will be lost together if it fails",
		                        sharing, intake->osds[i].path, disk));
		g_hash_table_remove(disks, disk);
	}
}

static int read_request(struct intake *intake, const json_t *request, size_t present,
                        struct error *error)
{
	intake->count = field_length(request, "new_osds");
	intake->paths = g_ptr_array_new_with_free_func(g_free);
	intake->warnings = g_ptr_array_new_with_free_func(g_free);
	intake->domain = field_name(request, "domain");
	if (!intake->count || intake->count > POOL_MAX_OSDS)
		return error_set(error, EINVAL, "a pool has from 1 to %u OSDs, not %zu",
		                 POOL_MAX_OSDS, present + intake->count);
	intake->reports = MEM_NEW(struct preflight_report, intake->count);
	intake->osds = MEM_NEW(struct pool_new_osd, intake->count);
	for (size_t i = 0; i < intake->count; i++) {
		char *path = name_in(field_item(request, "new_osds", i));

		if (!path)
			return error_set(error, EINVAL, "the request has an OSD without a path");
		g_ptr_array_add(intake->paths, path);
		intake->osds[i] = (struct pool_new_osd){ .path = path, .domain = intake->domain };
	}
	return 0;
}

int intake_check(struct intake *intake, const json_t *request, struct preflight_options options,
                 struct error *error)
{
	const uint64_t cap_bytes = field_count(request, "cap_bytes");
	bool capped = false;

	options.force = field_flag(request, "force");
	TRY(read_request(intake, request, options.member_count, error));
	TRY(preflight_check((const char *const *)intake->paths->pdata, intake->count, &options,
	                    intake->reports, error));
	for (size_t i = 0; i < intake->count; i++) {
		intake->osds[i].cap_bytes = intake->reports[i].elastic ? cap_bytes : 0;
		capped |= intake->reports[i].elastic;
		if (intake->reports[i].signature[0])
			g_ptr_array_add(intake->warnings,
			                g_strdup_printf("%s holds %s, which --force erases",
			                                intake->osds[i].path,
			                                intake->reports[i].signature));
	}
	if (cap_bytes && !capped)
		g_ptr_array_add(
		        intake->warnings,
		        g_strdup("warning: --size caps only directories and RADOS namespaces; "
		                 "these OSDs are used whole"));
	warn_of_shared_disks(intake, &options);
	return 0;
}

int intake_erase(const struct intake *intake, const struct media_options *media,
                 struct error *error)
{
	for (size_t i = 0; i < intake->count; i++)
		if (intake->reports[i].signature[0])
			TRY(preflight_erase_signatures(intake->osds[i].path, media, error));
	return 0;
}

int intake_check_for_call(struct intake *intake, struct call *call)
{
	AUTO_POOL_STATUS struct pool_status status = { 0 };
	AUTO_MEMBERS struct members taken = { 0 };

	TRY(service_status(call->service, &status, call->error));
	/* The path of an OSD that is away may be given again, for the disk that took its place. */
	for (size_t i = 0; i < status.osd_count; i++) {
		const enum pool_osd_state state = status.osds[i].state;

		if (state == POOL_OSD_ONLINE || state == POOL_OSD_DRAINING ||
		    state == POOL_OSD_STALE)
			members_add(&taken, status.osds[i].path);
	}
	if (call->mountpoint)
		members_add(&taken, call->mountpoint);
	TRY(intake_check(
	        intake, call->request,
	        (struct preflight_options){ .media = *service_media(call->service),
	                                    .members = members_paths(&taken),
	                                    .member_count = members_count(&taken),
	                                    .state_directory = service_directory(call->service) },
	        call->error));
	for (guint i = 0; i < intake->warnings->len; i++)
		call_note(call, "%s", (const char *)intake->warnings->pdata[i]);
	return 0;
}

int intake_prepare_for_call(const struct intake *intake, struct call *call)
{
	if (field_flag(call->request, "dry_run"))
		return 0;
	if (!pool_writable(call->pool))
		return error_set(call->error, EROFS,
		                 "the pool is read-only; unmount it, and run this again");
	TRY(service_expect_members(call->service, &(struct members){ .paths = intake->paths },
	                           call->error));
	return intake_erase(intake, service_media(call->service), call->error);
}
