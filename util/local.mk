libosdfs_a_SOURCES += \
	util/bulk.c util/bulk.h \
	util/bytes.c util/bytes.h \
	util/env.c util/env.h \
	util/error.c util/error.h \
	util/escape.c util/escape.h \
	util/hash.c util/hash.h \
	util/hostio.c util/hostio.h \
	util/memory.c util/memory.h \
	util/mutex.c util/mutex.h \
	util/output.c util/output.h \
	util/paths.c util/paths.h \
	util/rng.c util/rng.h \
	util/sorter.c util/sorter.h \
	util/suggest.c util/suggest.h \
	util/units.c util/units.h
