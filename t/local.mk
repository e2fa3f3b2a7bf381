TEST_EXTENSIONS = .sh
SH_LOG_COMPILER = bash
TESTS = $(SLOW_TESTS) $(PLAIN_TESTS) $(FAST_TESTS)

# Tests start in this order, several at once. The slowest go first, so that none runs alone at the end.
SLOW_TESTS = \
	t/simulator \
	t/space/full.sh \
	t/recovery/bad-bytes.sh \
	t/background/organise.sh \
	$(UNIT_TESTS) \
	t/recovery/returning.sh \
	t/media/nbd.sh \
	t/background/reshape.sh \
	t/recovery/pulled.sh \
	t/recovery/damaged.sh \
	t/recovery/catalog.sh \
	t/background/threads.sh \
	t/recovery/recovery-guide.sh \
	t/recovery/salvage.sh \
	t/released/upgrade.sh \
	t/background/jobs.sh \
	t/background/killed-jobs.sh \
	t/posix/differential.sh \
	t/media/fio.sh
FAST_TESTS = \
	t/commands/find.sh \
	t/commands/manuals.sh \
	t/commands/mkfs.sh \
	t/commands/model.sh \
	t/commands/settings.sh \
	t/commands/system.sh \
	t/commands/usage.sh \
	t/commands/users.sh \
	t/commands/watching.sh \
	t/posix/posix.sh \
	t/recovery/crash.sh \
	t/recovery/members.sh \
	t/recovery/rebuild.sh \
	t/released/formats.sh
# These are not run again under sanitizers: they test scripts, or only the names of things.
PLAIN_TESTS = \
	t/released/compatible.sh \
	t/harness.sh \
	t/commands/layers.sh \
	t/sim/pins.sh
# Only `scripts/test --all` runs these.
HEAVY_TESTS = \
	t/space/overwrite.sh \
	t/media/rados.sh \
	t/posix/stress.sh \
	t/space/capacity.sh \
	t/posix/programs.sh
# Only scripts/soak runs this.
SOAK_TESTS = t/posix/selfhost.sh

# For scripts/test.
test-programs: all
	@$(MAKE) $(AM_MAKEFLAGS) $(check_PROGRAMS)
list-tests:
	@echo $(foreach list,$(LIST),$($(list)))

.PHONY: test-programs list-tests

# The unit tests
check_PROGRAMS =
if HAVE_CRITERION
check_PROGRAMS += t/unit-tests
UNIT_TESTS = t/unit-tests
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
	t/unit/pool/tasks.c \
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

# Only clang builds this: see scripts/fuzz.
EXTRA_PROGRAMS = t/fuzzer
t_fuzzer_CFLAGS = $(TEST_CFLAGS)
t_fuzzer_LDFLAGS = -fsanitize=fuzzer -Wl,--wrap=hash_bytes,--wrap=piece_is_good
t_fuzzer_LDADD = libcli.a $(LDADD)
t_fuzzer_SOURCES = $(FAULT_MEDIUM) \
	t/fuzz/fuzz.h t/fuzz/image.c t/fuzz/main.c t/fuzz/parsers.c t/fuzz/rows.c

# Programs that the shell tests run
check_PROGRAMS += t/posix/cases t/posix/differential t/readers
t_posix_cases_SOURCES = \
	t/posix/cases.c t/posix/cases.h \
	t/posix/file_cases.c t/posix/name_cases.c t/posix/permission_cases.c \
	t/posix/support.c t/posix/support.h
t_posix_differential_SOURCES = \
	t/posix/describe.c t/posix/describe.h \
	t/posix/differential.c \
	t/posix/support.c t/posix/support.h
t_readers_SOURCES = t/readers.c

EXTRA_DIST += t/released t/ceph.sh t/fuzz/words t/lib.sh t/pools.sh t/sim/mutants t/slow-disks.sh \
	$(filter %.sh,$(TESTS)) $(HEAVY_TESTS) $(SOAK_TESTS)
