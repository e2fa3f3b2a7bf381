#include "t/unit/backend/media_rig.h"

#include "util/memory.h"

#include <fcntl.h>
#include <linux/loop.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <unistd.h>

static char *home;

bool succeeds(const char *script)
{
	const char *arguments[] = { "sh", "-c", script, NULL };
	int status = -1;

	return g_spawn_sync(NULL, (char **)arguments, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL, NULL,
	                    NULL, &status, NULL) &&
	       status == 0;
}

void enter_scratch(void)
{
	home = g_dir_make_tmp("osdfs-media-XXXXXX", NULL);
	cr_assert(home && chdir(home) == 0);
	SH("mkdir d e && truncate -s 64M image");
}

void leave_scratch(void)
{
	(void)umount2("d", MNT_DETACH);
	(void)succeeds("rm -rf ./*");
	(void)rmdir(home);
	g_free(home);
}

struct medium *open_at(const char *path, enum medium_access access)
{
	struct medium *medium;
	struct error error;

	cr_assert_eq(media_open(NULL, path, access, &medium, &error), 0, "%s", error.text);
	medium->segment_bytes = SEGMENT;
	return medium;
}

int try_open(const char *path, enum medium_access access)
{
	struct medium *medium;
	const int result = media_open(NULL, path, access, &medium, NULL);

	if (result == 0)
		medium->ops->close(medium);
	return result;
}

int put(struct medium *medium, uint32_t area, uint32_t block, int fill)
{
	AUTO_FREE void *bytes = memset(mem_aligned(BLOCK), fill, BLOCK);

	return medium->ops->write(medium, (struct medium_address){ area, block * BLOCK }, bytes,
	                          BLOCK);
}

int get(struct medium *medium, uint32_t area, uint32_t block, enum medium_caching caching)
{
	AUTO_FREE uint8_t *bytes = memset(mem_aligned(BLOCK), 0xee, BLOCK);

	TRY(medium->ops->read(medium, (struct medium_address){ area, block * BLOCK }, bytes, BLOCK,
	                      caching));
	return memcmp(bytes, bytes + 1, BLOCK - 1) ? -EILSEQ : bytes[0];
}

int discard(struct medium *medium, uint32_t area)
{
	return medium->ops->discard(medium, (struct medium_address){ area, 0 },
	                            area >= MEDIUM_FRONT_LABEL ? MEDIUM_LABEL_BYTES : SEGMENT);
}

struct medium *in_service(const char *path)
{
	struct medium *medium = open_at(path, MEDIUM_WRITE);

	cr_assert_eq(put(medium, MEDIUM_FRONT_LABEL, 0, 'f'), 0);
	cr_assert_eq(put(medium, MEDIUM_BACK_LABEL, 0, 'b'), 0);
	cr_assert(!medium->elastic || medium->ops->claim(medium, 0) == 0);
	cr_assert_eq(put(medium, 0, 0, 1), 0);
	cr_assert_eq(medium->ops->flush(medium), 0);
	return medium;
}

const char *attach_loop(const char *file)
{
	static char path[32];
	const int control = open("/dev/loop-control", O_RDWR | O_CLOEXEC);
	const struct loop_config config = { .fd = (uint32_t)open(file, O_RDWR | O_CLOEXEC),
		                            .info.lo_flags = LO_FLAGS_AUTOCLEAR };

	if (control < 0)
		cr_skip_test("loop devices need root");
	for (int attempt = 0; attempt < 100; attempt++) {
		(void)g_snprintf(path, sizeof(path), "/dev/loop%d",
		                 ioctl(control, LOOP_CTL_GET_FREE));
		if (ioctl(open(path, O_RDWR | O_CLOEXEC), LOOP_CONFIGURE, &config) == 0)
			return path;
	}
	cr_assert_fail("no loop device is free");
	return NULL;
}

void check_reads_follow_writes(const char *path)
{
	struct medium *medium = in_service(path);

	/* Each cached read pulls in what lies ahead, and the flushes come to write zeros there. */
	for (uint32_t block = 1; block < SEGMENT / BLOCK; block++) {
		cr_assert_eq(get(medium, 0, block, MEDIUM_CACHED), 0);
		cr_assert_eq(put(medium, 0, block, (int)block + 1), 0);
		cr_assert_eq(get(medium, 0, block, MEDIUM_CACHED), block + 1);
		cr_assert_eq(medium->ops->flush(medium), 0);
	}
	medium->ops->close(medium);
	medium = open_at(path, MEDIUM_READ);
	for (uint32_t block = 0; block < SEGMENT / BLOCK; block++)
		cr_assert_eq(get(medium, 0, block, MEDIUM_DIRECT), block + 1);
	cr_assert_eq(get(medium, MEDIUM_FRONT_LABEL, 0, MEDIUM_DIRECT), 'f');
	cr_assert_eq(get(medium, MEDIUM_BACK_LABEL, 0, MEDIUM_CACHED), 'b');
	cr_assert_eq(put(medium, 0, 0, 9), -EROFS);
	medium->ops->close(medium);
}

void check_text(char *actual, const char *expected)
{
	cr_assert_str_eq(actual, expected);
	g_free(actual);
}
