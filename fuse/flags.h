/* The ioctls behind lsattr(1) and chattr(1). The kernel checks who may make them. */
#pragma once

#include "fuse/libfuse.h"

void flags_ioctl(fuse_req_t request, fuse_ino_t file, unsigned command, void *argument,
                 struct fuse_file_info *info, unsigned how, const void *input, size_t input_length,
                 size_t output_length);
