noinst_LIBRARIES += libcli.a
libcli_a_SOURCES = \
	cli/client.c cli/client.h \
	cli/command.c cli/command.h \
	cli/help.c \
	cli/intake.c cli/intake.h \
	cli/jobs.c cli/jobs.h \
	cli/osd_name.c cli/osd_name.h \
	cli/similar.c cli/similar.h \
	cli/target.c cli/target.h
