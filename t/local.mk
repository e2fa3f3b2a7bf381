check_PROGRAMS =
TESTS = $(SHELL_TESTS)
TEST_EXTENSIONS = .sh
SH_LOG_COMPILER = bash

# `make check` leaves out the HEAVY_TESTS.
check-all:
	$(MAKE) $(AM_MAKEFLAGS) check TESTS='$(HEAVY_TESTS) $(TESTS)'

.PHONY: check-all

if HAVE_CRITERION
check_PROGRAMS += t/unit-tests
TESTS += t/unit-tests
endif
t_unit_tests_CFLAGS = $(TEST_CFLAGS) $(CRITERION_CFLAGS)
t_unit_tests_LDADD = libcli.a $(LDADD) $(CRITERION_LIBS)
t_unit_tests_SOURCES = t/unit/cli.c t/unit/text.c t/unit/util.c

# Unit tests: index, placement
t_unit_tests_SOURCES += \
	t/unit/index.c \
	t/unit/lrm.c \
	t/unit/map.c \
	t/unit/rules.c \
	t/unit/weights.c

# Unit tests: media
t_unit_tests_SOURCES += t/unit/media.c t/unit/media_rig.c t/unit/media_rig.h t/unit/vet.c
if WITH_NBD
t_unit_tests_SOURCES += t/unit/nbd.c
endif

# Unit tests: engine, catalog, pool
t_unit_tests_SOURCES += t/unit/catalog.c t/unit/engine.c t/unit/gate.c t/unit/page.c
t_unit_tests_SOURCES += t/unit/chores.c t/unit/pool.c t/unit/pool_rig.c t/unit/pool_rig.h

# Unit tests: mds, reliability, model
t_unit_tests_SOURCES += \
	t/unit/model.c \
	t/unit/file_page.c \
	t/unit/mds.c t/unit/mds_rig.c t/unit/mds_rig.h \
	t/unit/repair.c \
	t/unit/mttml.c

# The simulator and the fuzzers
FAULT_MEDIUM = \
	t/sim/fault.c t/sim/fault.h \
	t/sim/platter.c t/sim/platter.h \
	t/sim/shelf.c t/sim/shelf.h
check_PROGRAMS += t/simulator
t_simulator_CFLAGS = $(TEST_CFLAGS)
t_simulator_LDFLAGS = -Wl,--wrap=clean_for,--wrap=clean_some,--wrap=clean_segment
t_simulator_SOURCES = \
	$(FAULT_MEDIUM) \
	t/sim/cleaner.c \
	t/sim/compare.c t/sim/life.c t/sim/main.c t/sim/mishaps.c t/sim/probes.c t/sim/reshape.c \
	t/sim/sim.c t/sim/sim.h \
	t/sim/mirror.c t/sim/mirror.h \
	t/sim/workload.c
TESTS += t/simulator

# Only clang builds this: see scripts/fuzz.
EXTRA_PROGRAMS = t/fuzzer
t_fuzzer_CFLAGS = $(TEST_CFLAGS)
t_fuzzer_LDFLAGS = -fsanitize=fuzzer -Wl,--wrap=hash_bytes,--wrap=piece_is_good
t_fuzzer_LDADD = libcli.a $(LDADD)
t_fuzzer_SOURCES = $(FAULT_MEDIUM) \
	t/fuzz/fuzz.h t/fuzz/image.c t/fuzz/main.c t/fuzz/parsers.c t/fuzz/rows.c

# Tests on real mounts
SHELL_TESTS =
HEAVY_TESTS =

# Shell tests: commands
SHELL_TESTS += \
	t/bad-bytes.sh \
	t/catalog.sh \
	t/crash.sh \
	t/damaged.sh \
	t/fio.sh \
	t/full.sh \
	t/jobs.sh \
	t/killed-jobs.sh \
	t/manuals.sh \
	t/members.sh \
	t/mkfs.sh \
	t/pulled.sh \
	t/rebuild.sh \
	t/released.sh \
	t/recovery-guide.sh \
	t/reshape.sh \
	t/returning.sh \
	t/salvage.sh \
	t/settings.sh \
	t/system.sh \
	t/usage.sh \
	t/users.sh \
	t/watching.sh
HEAVY_TESTS += t/capacity.sh t/overwrite.sh

# Shell tests: POSIX
SHELL_TESTS += t/differential.sh t/posix.sh
HEAVY_TESTS += t/programs.sh t/selfhost.sh t/stress.sh
check_PROGRAMS += t/posix/cases t/posix/differential
t_posix_cases_SOURCES = \
	t/posix/cases.c t/posix/cases.h \
	t/posix/file_cases.c t/posix/name_cases.c t/posix/permission_cases.c \
	t/posix/support.c t/posix/support.h
t_posix_differential_SOURCES = \
	t/posix/describe.c t/posix/describe.h \
	t/posix/differential.c \
	t/posix/support.c t/posix/support.h

# Shell tests: media
SHELL_TESTS += t/nbd.sh t/threads.sh
HEAVY_TESTS += t/rados.sh

# Shell tests: model, and a pool that organises itself
check_PROGRAMS += t/readers
t_readers_SOURCES = t/readers.c
SHELL_TESTS += \
	t/find.sh \
	t/model.sh \
	t/organise.sh

EXTRA_DIST += t/released t/ceph.sh t/fuzz/words t/lib.sh t/pools.sh t/sim/mutants t/slow-disks.sh \
	$(SHELL_TESTS) $(HEAVY_TESTS)
