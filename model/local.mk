libosdfs_a_SOURCES += \
	model/experiments.h \
	model/model.c model/model.h \
	model/model_index.c \
	model/model_lrm.c \
	model/model_mttml.c \
	model/model_ombos.c \
	model/model_osdca.c \
	model/model_plan.c \
	model/model_quorum.c \
	model/model_snca.c \
	model/quorum.c model/quorum.h \
	model/report.c model/report.h \
	model/store.c model/store.h
