#include "daemon/state.h"

#include "util/memory.h"
#include "util/paths.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#define MEMBERS_FILE "members"
#define LOCK_FILE "lock"

struct state state_at(const char *directory)
{
	return (struct state){ .directory = g_strdup(directory), .lock = -1 };
}

void state_free(struct state *state)
{
	if (state->lock >= 0)
		close(state->lock);
	members_free(&state->members);
	free(state->directory);
	free(state->made);
	*state = (struct state){ .lock = -1 };
}

static bool is_ours(const char *name)
{
	return g_str_has_prefix(name, MEMBERS_FILE) || g_str_has_prefix(name, "catalog") ||
	       !strcmp(name, LOCK_FILE) || !strcmp(name, "control") || !strcmp(name, "on-event");
}

enum state_contents state_inspect(const char *directory)
{
	g_autoptr(GDir) entries = g_dir_open(directory, 0, NULL);
	enum state_contents contents = STATE_EMPTY;

	if (!entries)
		return access(directory, F_OK) == 0 ? STATE_FOREIGN : STATE_ABSENT;
	for (const char *name; (name = g_dir_read_name(entries));) {
		if (strcmp(name, MEMBERS_FILE) == 0)
			return STATE_OF_A_POOL;
		if (strcmp(name, "lost+found") != 0 && contents != STATE_FOREIGN)
			contents = is_ours(name) ? STATE_OF_A_POOL : STATE_FOREIGN;
	}
	return contents;
}

int state_require(const char *directory, struct error *error)
{
	AUTO_FREE char *path = g_build_filename(directory, MEMBERS_FILE, NULL);
	AUTO_FREE char *quoted = path_for_shell(directory);

	if (access(path, R_OK) == 0)
		return 0;
	if (errno == EACCES)
		return error_set(error, EACCES,
		                 "%s: permission denied; only its owner and root may use a pool",
		                 directory);
	if (state_inspect(directory) == STATE_FOREIGN)
		return error_set(error, ENOENT,
		                 "%s is neither a pool's state directory nor its mount point.\n"
		                 "To see whether it is an OSD, run: osdfs scan %s",
		                 directory, quoted);
	if (state_inspect(directory) == STATE_EMPTY)
		return error_set(
		        error, ENOENT,
		        "there is no pool at %s: it is empty.\nIf it is a mount point, the pool is "
		        "not mounted; give its state directory instead.\nIf that was lost, make it "
		        "anew from the disks: osdfs rebuild STATE-DIRECTORY OSD...",
		        directory);
	return error_set(error, ENOENT,
	                 "there is no pool at %s: %s.\nIf its state directory was lost, make it "
	                 "anew from the disks: osdfs rebuild %s OSD...",
	                 directory,
	                 access(directory, F_OK) ? "no such directory" : "it has no member list",
	                 quoted);
}

int state_make(struct state *state, struct error *error)
{
	AUTO_FREE char *parent = g_path_get_dirname(state->directory);
	AUTO_FREE char *top = g_strdup(state->directory);

	while (access(top, F_OK) != 0 && errno == ENOENT) {
		free(state->made);
		state->made = top;
		top = g_path_get_dirname(top);
	}
	if (g_mkdir_with_parents(parent, 0755) != 0 ||
	    (mkdir(state->directory, 0700) != 0 && errno != EEXIST))
		return error_check(error, -errno, "cannot make the state directory %s: %m",
		                   state->directory);
	return 0;
}

int state_protect(const struct state *state, struct error *error)
{
	const int result = chmod(state->directory, 0700) ? -errno : 0;

	return error_check(error, result, "cannot protect %s: %m", state->directory);
}

void state_unmake(struct state *state)
{
	g_autoptr(GDir) entries = state->lock >= 0 ? g_dir_open(state->directory, 0, NULL) : NULL;
	AUTO_FREE char *directory = g_strdup(state->directory);

	for (const char *name; entries && (name = g_dir_read_name(entries));) {
		AUTO_FREE char *path = g_build_filename(directory, name, NULL);

		if (is_ours(name))
			unlink(path);
	}
	while (state->made && path_within(directory, state->made)) {
		rmdir(directory);
		*strrchr(directory, '/') = '\0';
	}
}

void state_drop_catalog(const struct state *state)
{
	AUTO_FREE char *database = g_build_filename(state->directory, "catalog.db", NULL);
	AUTO_FREE char *log = g_build_filename(state->directory, "catalog.db-wal", NULL);

	assert(state->lock >= 0);
	unlink(database);
	unlink(log);
}

int state_lock(struct state *state, struct error *error)
{
	AUTO_FREE char *path = g_build_filename(state->directory, LOCK_FILE, NULL);
	int lock = open(path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);

	if (lock < 0 && errno == EROFS)
		lock = open(path, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
	if (lock < 0)
		return error_check(error, -errno, "cannot open %s: %m", path);
	if (flock(lock, LOCK_EX | LOCK_NB) != 0) {
		const int result = error_check(error, -errno, "cannot lock %s: %m", path);

		close(lock);
		return result;
	}
	/* The process id is only for messages, so a full or read-only disk can do without it. */
	if (ftruncate(lock, 0) == 0)
		dprintf(lock, "%ld\n", (long)getpid());
	if (state->lock >= 0)
		close(state->lock);
	state->lock = lock;
	return 0;
}

long state_holder(const char *directory)
{
	AUTO_FREE char *path = g_build_filename(directory, LOCK_FILE, NULL);
	AUTO_FREE char *text = NULL;

	return g_file_get_contents(path, &text, NULL, NULL) ? strtol(text, NULL, 10) : 0;
}

static int parse_members(const char *text, size_t length, struct members *members,
                         struct error *error)
{
	TRY(members_parse(text, length, members, error));
	return members_count(members) ? 0 : error_set(error, EINVAL, "it lists no OSD");
}

int state_load(struct state *state, struct error *error)
{
	AUTO_FREE char *path = g_build_filename(state->directory, MEMBERS_FILE, NULL);
	AUTO_FREE char *quoted = path_for_shell(state->directory);
	AUTO_FREE char *text = NULL;
	g_autoptr(GError) problem = NULL;
	struct error cause;
	struct stat file;
	size_t length;

	if (stat(path, &file) != 0)
		return error_check(error, -errno, "cannot read %s: %m", path);
	members_free(&state->members);
	if (!S_ISREG(file.st_mode) || file.st_size > MEMBERS_MAX_BYTES)
		error_set(&cause, EINVAL, "it is not a member list");
	else if (!g_file_get_contents(path, &text, &length, &problem))
		error_set(&cause, EIO, "%s", problem->message);
	else if (parse_members(text, length, &state->members, &cause) == 0)
		return 0;
	return error_set(error, cause.code, "%s: %s.\nCorrect it, or run: osdfs rebuild %s OSD...",
	                 path, cause.text, quoted);
}

static int write_members(const struct state *state, const struct members *members,
                         struct error *error)
{
	AUTO_FREE char *path = g_build_filename(state->directory, MEMBERS_FILE, NULL);
	AUTO_FREE char *text = members_format(members);
	g_autoptr(GError) problem = NULL;

	assert(state->lock >= 0);
	if (g_file_set_contents_full(path, text, -1,
	                             G_FILE_SET_CONTENTS_CONSISTENT | G_FILE_SET_CONTENTS_DURABLE,
	                             0600, &problem))
		return 0;
	return error_set(error, EIO, "cannot write the member list: %s", problem->message);
}

int state_save(struct state *state, const struct members *members, struct error *error)
{
	if (members_equal(members, &state->members))
		return 0;
	TRY(write_members(state, members, error));
	members_free(&state->members);
	state->members.has_uuid = members->has_uuid;
	state->members.uuid = members->uuid;
	members_add_all(&state->members, members);
	return 0;
}

int state_restore(struct state *state, struct error *error)
{
	AUTO_FREE char *lock = g_build_filename(state->directory, LOCK_FILE, NULL);
	AUTO_FREE char *members = g_build_filename(state->directory, MEMBERS_FILE, NULL);
	struct stat held;
	struct stat named;

	assert(state->lock >= 0);
	if (fstat(state->lock, &held) != 0 || stat(lock, &named) != 0 ||
	    held.st_dev != named.st_dev || held.st_ino != named.st_ino) {
		if (mkdir(state->directory, 0700) != 0 && errno != EEXIST)
			return error_check(error, -errno, "cannot make the state directory %s: %m",
			                   state->directory);
		TRY(state_lock(state, error));
		TRY(state_protect(state, error));
	}
	return access(members, F_OK) == 0 ? 0 : write_members(state, &state->members, error);
}
