libosdfs_a_SOURCES += \
	catalog/catalog.h \
	catalog/connection.c catalog/connection.h \
	catalog/rows.c \
	catalog/vfs.c catalog/vfs.h
