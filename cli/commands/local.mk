libcli_a_SOURCES += \
	cli/commands/add.c \
	cli/commands/cancel.c \
	cli/commands/commands.h \
	cli/commands/find.c \
	cli/commands/fsck.c \
	cli/commands/get.c \
	cli/commands/heal.c \
	cli/commands/mkfs.c \
	cli/commands/model.c \
	cli/commands/mount.c \
	cli/commands/rebalance.c \
	cli/commands/rebuild.c \
	cli/commands/remove.c \
	cli/commands/replace.c \
	cli/commands/salvage.c \
	cli/commands/scan.c \
	cli/commands/scrub.c \
	cli/commands/set.c \
	cli/commands/status.c \
	cli/commands/umount.c \
	cli/commands/where.c \
	cli/commands/wipe.c
