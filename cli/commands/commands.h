/* Every command. `osdfs NAME` is in NAME.c or in its family's file (jobs.c, members.c, settings.c),
 * with both of its halves (see cli/command.h). To add one, declare it here, and list it in main.c
 * and local.mk. Do the same for its handler, if it has one. */
#pragma once

#include "cli/command.h"
#include "daemon/call.h"

extern const struct command add_command;
extern const struct command cancel_command;
extern const struct command find_command;
extern const struct command fsck_command;
extern const struct command get_command;
extern const struct command heal_command;
extern const struct command mkfs_command;
extern const struct command model_command;
extern const struct command mount_command;
extern const struct command rebalance_command;
extern const struct command rebuild_command;
extern const struct command remove_command;
extern const struct command replace_command;
extern const struct command salvage_command;
extern const struct command scan_command;
extern const struct command scrub_command;
extern const struct command set_command;
extern const struct command status_command;
extern const struct command umount_command;
extern const struct command where_command;
extern const struct command wipe_command;

/* What the program is when mount(8), umount(8) or fsck(8) runs it under another name. */
extern const struct command fsck_helper;
extern const struct command mount_helper;
extern const struct command umount_helper;

/* The part of a command that runs wherever the pool is open. main.c lists them. */
extern const struct handler add_handler;
extern const struct handler cancel_handler;
extern const struct handler find_handler;
extern const struct handler fsck_handler;
extern const struct handler get_handler;
extern const struct handler job_handler;
extern const struct handler remove_handler;
extern const struct handler replace_handler;
extern const struct handler set_handler;
extern const struct handler status_handler;
extern const struct handler where_handler;
