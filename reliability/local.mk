libosdfs_a_SOURCES += \
	reliability/extract.c reliability/extract.h \
	reliability/fsck.c reliability/fsck.h \
	reliability/lost.c reliability/lost.h \
	reliability/mttml.c reliability/mttml.h \
	reliability/salvage.c reliability/salvage.h
