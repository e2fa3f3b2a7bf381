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
t_unit_tests_SOURCES = \
	t/unit/util/text.c \
	t/unit/util/util.c \
	t/unit/index/index.c \
	t/unit/placement/lrm.c \
	t/unit/placement/map.c \
	t/unit/placement/rules.c \
	t/unit/placement/weights.c \
	t/unit/backend/engine.c \
	t/unit/backend/iosched.c \
	t/unit/backend/media.c \
	t/unit/backend/media_rig.c \
	t/unit/backend/media_rig.h \
	t/unit/backend/preflight.c \
	t/unit/catalog/catalog.c \
	t/unit/pool/chores.c \
	t/unit/pool/page.c \
	t/unit/pool/pool.c \
	t/unit/pool/pool_rig.c \
	t/unit/pool/pool_rig.h \
	t/unit/mds/file_page.c \
	t/unit/mds/mds.c \
	t/unit/mds/mds_rig.c \
	t/unit/mds/mds_rig.h \
	t/unit/reliability/mttml.c \
	t/unit/reliability/repair.c \
	t/unit/model/model.c \
	t/unit/cli/cli.c
if WITH_NBD
t_unit_tests_SOURCES += t/unit/backend/nbd.c
endif

# The simulator and the fuzzers
FAULT_MEDIUM = \
	t/sim/fault.c t/sim/fault.h \
	t/sim/platter.c t/sim/platter.h \
	t/sim/shelf.c t/sim/shelf.h
check_PROGRAMS += t/simulator
t_simulator_CFLAGS = $(TEST_CFLAGS)
t_simulator_LDFLAGS = -Wl,--wrap=cleaner_make_room,--wrap=cleaner_tidy,--wrap=cleaner_free_segment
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
SHELL_TESTS = t/harness.sh t/sim/pins.sh
HEAVY_TESTS =

# Shell tests: commands
SHELL_TESTS += \
	t/recovery/bad-bytes.sh \
	t/recovery/catalog.sh \
	t/recovery/crash.sh \
	t/recovery/damaged.sh \
	t/media/fio.sh \
	t/space/full.sh \
	t/background/jobs.sh \
	t/background/killed-jobs.sh \
	t/commands/layers.sh \
	t/commands/manuals.sh \
	t/recovery/members.sh \
	t/commands/mkfs.sh \
	t/recovery/pulled.sh \
	t/recovery/rebuild.sh \
	t/released/compatible.sh \
	t/released/formats.sh \
	t/released/upgrade.sh \
	t/recovery/recovery-guide.sh \
	t/background/reshape.sh \
	t/recovery/returning.sh \
	t/recovery/salvage.sh \
	t/commands/settings.sh \
	t/commands/system.sh \
	t/commands/usage.sh \
	t/commands/users.sh \
	t/commands/watching.sh
HEAVY_TESTS += t/space/capacity.sh t/space/overwrite.sh

# Shell tests: POSIX
SHELL_TESTS += t/posix/differential.sh t/posix/posix.sh
HEAVY_TESTS += t/posix/programs.sh t/posix/selfhost.sh t/posix/stress.sh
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
SHELL_TESTS += t/media/nbd.sh t/background/threads.sh
HEAVY_TESTS += t/media/rados.sh

# Shell tests: model, and a pool that organises itself
check_PROGRAMS += t/readers
t_readers_SOURCES = t/readers.c
SHELL_TESTS += \
	t/commands/find.sh \
	t/commands/model.sh \
	t/background/organise.sh

EXTRA_DIST += t/released t/ceph.sh t/fuzz/words t/lib.sh t/pools.sh t/sim/mutants t/slow-disks.sh \
	$(SHELL_TESTS) $(HEAVY_TESTS)
