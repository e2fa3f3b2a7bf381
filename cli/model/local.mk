libcli_a_SOURCES += \
	cli/model/options.c cli/model/options.h \
	cli/model/plot.c \
	cli/model/print.c cli/model/print.h
