libcli_a_SOURCES += \
	cli/report/advice.c \
	cli/report/health.c cli/report/health.h \
	cli/report/progress.c cli/report/progress.h \
	cli/report/status_prometheus.c \
	cli/report/status_text.c
