noinst_LIBRARIES += libcli.a
libcli_a_SOURCES = \
	cli/advice.c cli/advice.h \
	cli/call.c cli/call.h \
	cli/client.c cli/client.h \
	cli/cmd_add.c \
	cli/cmd_cancel.c \
	cli/cmd_find.c \
	cli/cmd_fsck.c \
	cli/cmd_get.c \
	cli/cmd_heal.c \
	cli/cmd_mkfs.c \
	cli/cmd_model.c \
	cli/cmd_mount.c \
	cli/cmd_rebalance.c \
	cli/cmd_rebuild.c \
	cli/cmd_remove.c \
	cli/cmd_replace.c \
	cli/cmd_salvage.c \
	cli/cmd_scan.c \
	cli/cmd_scrub.c \
	cli/cmd_set.c \
	cli/cmd_status.c \
	cli/cmd_umount.c \
	cli/cmd_where.c \
	cli/cmd_wipe.c \
	cli/command.c cli/command.h \
	cli/commands.h \
	cli/control.c cli/control.h \
	cli/daemon.c cli/daemon.h \
	cli/events.c cli/events.h \
	cli/fields.c cli/fields.h \
	cli/health.c cli/health.h \
	cli/help.c cli/help.h \
	cli/intake.c cli/intake.h \
	cli/jobs.c cli/jobs.h \
	cli/members.c cli/members.h \
	cli/message.c cli/message.h \
	cli/model_options.c cli/model_options.h \
	cli/model_plot.c cli/model_plot.h \
	cli/model_print.c cli/model_print.h \
	cli/mount_settings.c cli/mount_settings.h \
	cli/mounting.c cli/mounting.h \
	cli/mounts.c cli/mounts.h \
	cli/osd_name.c cli/osd_name.h \
	cli/output.c cli/output.h \
	cli/paths.c cli/paths.h \
	cli/probe.c cli/probe.h \
	cli/progress.c cli/progress.h \
	cli/server.c cli/server.h \
	cli/service.c cli/service.h \
	cli/settings.c cli/settings.h \
	cli/similar.c cli/similar.h \
	cli/state.c cli/state.h \
	cli/status_prometheus.c cli/status_prometheus.h \
	cli/status_text.c cli/status_text.h \
	cli/target.c cli/target.h \
	cli/unmounting.c cli/unmounting.h
