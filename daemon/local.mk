libcli_a_SOURCES += \
	daemon/call.c daemon/call.h \
	daemon/control.c daemon/control.h \
	daemon/daemon.c daemon/daemon.h \
	daemon/events.c daemon/events.h \
	daemon/fields.c daemon/fields.h \
	daemon/members.c daemon/members.h \
	daemon/message.c daemon/message.h \
	daemon/mount_settings.c daemon/mount_settings.h \
	daemon/mounting.c daemon/mounting.h \
	daemon/mounts.c daemon/mounts.h \
	daemon/server.c daemon/server.h \
	daemon/service.c daemon/service.h \
	daemon/session.c daemon/session.h \
	daemon/state.c daemon/state.h
