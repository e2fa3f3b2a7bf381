/* The ioctls behind lsattr(1) and chattr(1). The kernel checks who may make them. */
#include "fuse/requests.h"

#include <errno.h>
#include <glib.h>
#include <linux/fs.h>
#include <string.h>

/* The kernel reads the flags in this form before it sets them in the other. */
static struct fsxattr extended_form(uint32_t flags)
{
	return (struct fsxattr){ .fsx_xflags = (flags & FS_NODUMP_FL ? FS_XFLAG_NODUMP : 0U) |
		                               (flags & FS_NOATIME_FL ? FS_XFLAG_NOATIME : 0U) };
}

static void get_flags(fuse_req_t request, fuse_ino_t file, bool extended)
{
	const struct mount *mount = fuse_req_userdata(request);
	struct mds_attributes attributes;
	const int result = mds_getattr(mount->mds, file, &attributes);

	if (result < 0) {
		fuse_reply_err(request, -result);
	} else if (extended) {
		const struct fsxattr reply = extended_form(attributes.flags);

		fuse_reply_ioctl(request, 0, &reply, sizeof(reply));
	} else {
		fuse_reply_ioctl(request, 0, &attributes.flags, sizeof(attributes.flags));
	}
}

static void set_flags(fuse_req_t request, fuse_ino_t file, const void *input)
{
	const struct mount *mount = fuse_req_userdata(request);
	struct mds_update update = { .fields = MDS_SET_FLAGS };

	memcpy(&update.flags, input, sizeof(update.flags));

	const int result = mds_setattr(mount->mds, file, &update, NULL);

	if (result < 0) {
		fuse_reply_err(request, -result);
		return;
	}
	/* The kernel does not expect an ioctl to change ctime. */
	fuse_lowlevel_notify_inval_inode(mount->session, file, -1, 0);
	fuse_reply_ioctl(request, 0, NULL, 0);
}

void flags_ioctl(fuse_req_t request, fuse_ino_t file, unsigned command,
                 G_GNUC_UNUSED void *argument, G_GNUC_UNUSED struct fuse_file_info *info,
                 G_GNUC_UNUSED unsigned how, const void *input, size_t input_length,
                 size_t output_length)
{
	if (command == FS_IOC_GETFLAGS && output_length >= sizeof(uint32_t))
		get_flags(request, file, false);
	else if (command == FS_IOC_FSGETXATTR && output_length >= sizeof(struct fsxattr))
		get_flags(request, file, true);
	else if (command == FS_IOC_SETFLAGS && input_length >= sizeof(uint32_t))
		set_flags(request, file, input);
	else
		fuse_reply_err(request, ENOTTY);
}
