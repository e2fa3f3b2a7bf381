libosdfs_a_SOURCES += \
	placement/adbs.c placement/adbs.h \
	placement/adsc.c placement/adsc.h \
	placement/deadline.c placement/deadline.h \
	placement/gdt.c placement/gdt.h \
	placement/lrm.c placement/lrm.h \
	placement/map.c placement/map.h \
	placement/map_private.h \
	placement/map_update.c \
	placement/osdca.c placement/osdca.h \
	placement/shares.c placement/shares.h \
	placement/weights.c placement/weights.h
