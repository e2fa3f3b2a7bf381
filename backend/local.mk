libosdfs_a_SOURCES += \
	backend/hedged_read.c backend/hedged_read.h \
	backend/iosched.c backend/iosched.h \
	backend/label.c backend/label.h \
	backend/osd.c backend/osd.h \
	backend/osd_append.c \
	backend/osd_private.h \
	backend/osd_read.c \
	backend/preflight.c backend/preflight.h \
	backend/read_ahead.c backend/read_ahead.h \
	backend/record.c backend/record.h \
	backend/segment.c backend/segment.h \
	backend/write_queue.c backend/write_queue.h
