libcli_a_SOURCES += \
	cli/commands/commands.h \
	cli/commands/find.c \
	cli/commands/fsck.c \
	cli/commands/jobs.c \
	cli/commands/members.c \
	cli/commands/mkfs.c \
	cli/commands/model.c \
	cli/commands/mount.c \
	cli/commands/rebuild.c \
	cli/commands/salvage.c \
	cli/commands/scan.c \
	cli/commands/settings.c \
	cli/commands/status.c \
	cli/commands/umount.c \
	cli/commands/where.c \
	cli/commands/wipe.c
