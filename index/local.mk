libosdfs_a_SOURCES += \
	index/index.c index/index.h \
	index/pivots.c index/pivots.h \
	index/search.c index/search.h \
	index/tree.c index/tree.h
