noinst_LIBRARIES += libkernel.a
libkernel_a_SOURCES = \
	fuse/flags.c \
	fuse/libfuse.h \
	fuse/loop.c fuse/loop.h \
	fuse/mount.c fuse/mount.h \
	fuse/options.c \
	fuse/requests.c fuse/requests.h
