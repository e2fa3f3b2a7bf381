AM_CPPFLAGS = -I$(srcdir) -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 \
	$(CORE_CFLAGS:-I%=-isystem %) $(FUSE_CFLAGS:-I%=-isystem %) $(JANSSON_CFLAGS) $(NBD_CFLAGS) \
	$(MOUNT_CFLAGS:-I%=-isystem %)
WARNINGS = -Wall -Wextra -Wshadow -Wformat=2 -Wvla -Wstrict-prototypes -Wmissing-prototypes $(WERROR)
STRICT_TYPES = -Wconversion -Wsign-conversion -Wcast-qual -Wwrite-strings
AM_CFLAGS = -std=gnu11 -pthread $(WARNINGS) $(STRICT_TYPES)
TEST_CFLAGS = -std=gnu11 -pthread $(WARNINGS)
AUTOMAKE_OPTIONS = -Wno-portability
ARFLAGS = cr
LDADD = libosdfs.a $(CORE_LIBS) $(NBD_LIBS) $(JANSSON_LIBS) -lm

# Everything that runs without FUSE.
noinst_LIBRARIES = libosdfs.a
libosdfs_a_SOURCES =

# util
libosdfs_a_SOURCES += \
	util/bulk.c util/bulk.h \
	util/bytes.c util/bytes.h \
	util/env.c util/env.h \
	util/error.c util/error.h \
	util/escape.c util/escape.h \
	util/hash.c util/hash.h \
	util/memory.c util/memory.h \
	util/rng.c util/rng.h \
	util/sorter.c util/sorter.h \
	util/suggest.c util/suggest.h \
	util/units.c util/units.h

# index
libosdfs_a_SOURCES += \
	index/index.c index/index.h \
	index/pivots.c index/pivots.h \
	index/search.c index/search.h \
	index/tree.c index/tree.h

# placement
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
	placement/quorum.c placement/quorum.h \
	placement/shares.c placement/shares.h \
	placement/weights.c placement/weights.h

# backend: media
libosdfs_a_SOURCES += \
	backend/medium.h \
	backend/device.c backend/device.h \
	backend/directory.c backend/directory.h \
	backend/dirfiles.c backend/dirfiles.h \
	backend/fdcache.c backend/fdcache.h \
	backend/hostio.c backend/hostio.h \
	backend/media.c backend/media.h \
	backend/place.c backend/place.h \
	backend/remote.c backend/remote.h \
	backend/signature.c backend/signature.h \
	backend/vet.c backend/vet.h
libosdfs_a_SOURCES += backend/nbd.h backend/rados.h
if WITH_NBD
libosdfs_a_SOURCES += backend/nbd.c backend/nbd_link.c backend/nbd_link.h
endif
if WITH_RADOS
libosdfs_a_SOURCES += \
	backend/ceph.c backend/ceph.h backend/ceph_lock.c backend/ceph_space.c backend/rados.c
endif

# backend: the segment engine
libosdfs_a_SOURCES += \
	backend/gate.c backend/gate.h \
	backend/label.c backend/label.h \
	backend/osd.c backend/osd.h \
	backend/osd_append.c \
	backend/osd_private.h \
	backend/osd_read.c \
	backend/outbox.c backend/outbox.h \
	backend/race.c backend/race.h \
	backend/record.c backend/record.h \
	backend/segment.c backend/segment.h \
	backend/windows.c backend/windows.h

# catalog
libosdfs_a_SOURCES += \
	catalog/catalog.h \
	catalog/connection.c catalog/connection.h \
	catalog/rows.c \
	catalog/vfs.c catalog/vfs.h

# pool
libosdfs_a_SOURCES += \
	pool/admin.h \
	pool/assemble.c \
	pool/bursts.c pool/bursts.h \
	pool/check.c \
	pool/choose.c pool/choose.h \
	pool/chores.c pool/chores.h \
	pool/clean.c pool/clean.h \
	pool/commit.c \
	pool/config.c pool/config.h \
	pool/core.c pool/core.h \
	pool/edit.c pool/edit.h \
	pool/enlist.c pool/enlist.h \
	pool/epoch.c pool/epoch.h \
	pool/extent.c pool/extent.h \
	pool/extra.c pool/extra.h \
	pool/fetch.c pool/fetch.h \
	pool/heat.c pool/heat.h \
	pool/history.c pool/history.h \
	pool/hotspots.c pool/hotspots.h \
	pool/jobs.c pool/jobs.h \
	pool/ledger.c pool/ledger.h \
	pool/locality.c pool/locality.h \
	pool/mend.c pool/mend.h \
	pool/names.c pool/names.h \
	pool/page.c pool/page.h \
	pool/page_codec.c \
	pool/pool.c pool/pool.h \
	pool/read.c \
	pool/recover.c pool/recover.h \
	pool/refusal.c pool/refusal.h \
	pool/rejoin.c pool/rejoin.h \
	pool/replay.c pool/replay.h \
	pool/replicate.c pool/replicate.h \
	pool/reshape.c \
	pool/route.c pool/route.h \
	pool/settings.c pool/settings.h \
	pool/sighting.c pool/sighting.h \
	pool/space.c pool/space.h \
	pool/status.c \
	pool/survey.c pool/survey.h \
	pool/sweep.c pool/sweep.h \
	pool/term.c pool/term.h \
	pool/victims.c pool/victims.h \
	pool/walk.c pool/walk.h \
	pool/weigh.c pool/weigh.h

# mds
libosdfs_a_SOURCES += \
	mds/acl.c mds/acl.h \
	mds/arena.c mds/arena.h \
	mds/attributes.c \
	mds/batch.c mds/batch.h \
	mds/data.c mds/data.h \
	mds/directory.c \
	mds/dirty.c mds/dirty.h \
	mds/entry.c mds/entry.h \
	mds/file_page.c mds/file_page.h \
	mds/inode.c mds/inode.h \
	mds/inspect.c mds/inspect.h \
	mds/layer.c mds/layer.h \
	mds/mds.c mds/mds.h \
	mds/namecache.c mds/namecache.h \
	mds/path.c mds/path.h \
	mds/references.c mds/references.h \
	mds/rename.c \
	mds/settings.c \
	mds/shared.c mds/shared.h \
	mds/view.c mds/view.h \
	mds/xattr.c mds/xattr.h \
	mds/xattr_list.c mds/xattr_list.h

# reliability
libosdfs_a_SOURCES += \
	reliability/extract.c reliability/extract.h \
	reliability/fsck.c reliability/fsck.h \
	reliability/lost.c reliability/lost.h \
	reliability/mttml.c reliability/mttml.h \
	reliability/salvage.c reliability/salvage.h

# model
libosdfs_a_SOURCES += \
	model/model.c model/model.h \
	model/model_index.c model/model_index.h \
	model/model_lrm.c model/model_lrm.h \
	model/model_mttml.c model/model_mttml.h \
	model/model_ombos.c model/model_ombos.h \
	model/model_osdca.c model/model_osdca.h \
	model/model_plan.c model/model_plan.h \
	model/model_quorum.c model/model_quorum.h \
	model/model_snca.c model/model_snca.h \
	model/report.c model/report.h \
	model/store.c model/store.h

# The program
bin_PROGRAMS = osdfs
osdfs_SOURCES = cli/main.c
osdfs_LDADD = libcli.a libkernel.a $(LDADD) $(FUSE_LIBS) $(MOUNT_LIBS)

# The program: fuse
noinst_LIBRARIES += libkernel.a
libkernel_a_SOURCES = \
	fuse/flags.c fuse/flags.h \
	fuse/libfuse.h \
	fuse/loop.c fuse/loop.h \
	fuse/mount.c fuse/mount.h \
	fuse/options.c \
	fuse/requests.c fuse/requests.h

# The program: cli
noinst_LIBRARIES += libcli.a
libcli_a_SOURCES = \
	cli/advice.c cli/advice.h \
	cli/call.c cli/call.h \
	cli/client.c cli/client.h \
	cli/cmd_add.c \
	cli/cmd_cancel.c \
	cli/cmd_find.c \
	cli/cmd_fsck.c \
	cli/cmd_get.c \
	cli/cmd_heal.c \
	cli/cmd_mkfs.c \
	cli/cmd_model.c \
	cli/cmd_mount.c \
	cli/cmd_rebalance.c \
	cli/cmd_rebuild.c \
	cli/cmd_remove.c \
	cli/cmd_replace.c \
	cli/cmd_salvage.c \
	cli/cmd_scan.c \
	cli/cmd_scrub.c \
	cli/cmd_set.c \
	cli/cmd_status.c \
	cli/cmd_umount.c \
	cli/cmd_where.c \
	cli/cmd_wipe.c \
	cli/command.c cli/command.h \
	cli/commands.h \
	cli/control.c cli/control.h \
	cli/daemon.c cli/daemon.h \
	cli/events.c cli/events.h \
	cli/fields.c cli/fields.h \
	cli/health.c cli/health.h \
	cli/help.c cli/help.h \
	cli/intake.c cli/intake.h \
	cli/jobs.c cli/jobs.h \
	cli/members.c cli/members.h \
	cli/message.c cli/message.h \
	cli/model_options.c cli/model_options.h \
	cli/model_plot.c cli/model_plot.h \
	cli/model_print.c cli/model_print.h \
	cli/mount_settings.c cli/mount_settings.h \
	cli/mounting.c cli/mounting.h \
	cli/mounts.c cli/mounts.h \
	cli/osd_name.c cli/osd_name.h \
	cli/output.c cli/output.h \
	cli/paths.c cli/paths.h \
	cli/probe.c cli/probe.h \
	cli/progress.c cli/progress.h \
	cli/server.c cli/server.h \
	cli/service.c cli/service.h \
	cli/settings.c cli/settings.h \
	cli/similar.c cli/similar.h \
	cli/state.c cli/state.h \
	cli/status_prometheus.c cli/status_prometheus.h \
	cli/status_text.c cli/status_text.h \
	cli/target.c cli/target.h \
	cli/unmounting.c cli/unmounting.h

# Tests
check_PROGRAMS =
TESTS = $(SHELL_TESTS)
TEST_EXTENSIONS = .sh
SH_LOG_COMPILER = bash

# `make check` leaves out the HEAVY_TESTS.
check-all:
	$(MAKE) $(AM_MAKEFLAGS) check TESTS='$(HEAVY_TESTS) $(TESTS)'

# For scripts/lint.
tidy-flags:
	@echo -I$(abs_builddir) -I$(abs_srcdir) $(DEFS) $(AM_CPPFLAGS) $(CRITERION_CFLAGS) -std=gnu11

.PHONY: check-all tidy-flags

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

# Manuals and other files to ship
dist_man_MANS = \
	man/osdfs-add.8 \
	man/osdfs-cancel.8 \
	man/osdfs-find.8 \
	man/osdfs-fsck.8 \
	man/osdfs-get.8 \
	man/osdfs-heal.8 \
	man/osdfs-members.5 \
	man/osdfs-mkfs.8 \
	man/osdfs-model.8 \
	man/osdfs-mount.8 \
	man/osdfs-rebalance.8 \
	man/osdfs-rebuild.8 \
	man/osdfs-remove.8 \
	man/osdfs-replace.8 \
	man/osdfs-salvage.8 \
	man/osdfs-scan.8 \
	man/osdfs-scrub.8 \
	man/osdfs-set.8 \
	man/osdfs-status.8 \
	man/osdfs-umount.8 \
	man/osdfs-where.8 \
	man/osdfs-wipe.8 \
	man/osdfs.8
EXTRA_DIST = .clang-format .clang-tidy CONTRIBUTING.md LICENSE README.md bench t/released debian docs scripts system \
	t/ceph.sh t/fuzz/words t/lib.sh t/pools.sh t/sim/mutants t/slow-disks.sh \
	$(SHELL_TESTS) $(HEAVY_TESTS)

# Installing. The helpers are links to the program, which goes by the name that it is called by.
HELPERS = fsck.osdfs mkfs.osdfs mount.osdfs mount.fuse.osdfs umount.osdfs umount.fuse.osdfs
unitdir = $(prefix)/lib/systemd/system
bashdir = $(datadir)/bash-completion/completions
zshdir = $(datadir)/zsh/site-functions
unit_DATA = system/osdfs-scrub@.timer

install-exec-local:
	$(MKDIR_P) '$(DESTDIR)$(helperdir)'
	for name in $(HELPERS); do ln -sf '$(bindir)/osdfs' "$(DESTDIR)$(helperdir)/$$name" || exit; done

install-data-local:
	$(MKDIR_P) '$(DESTDIR)$(unitdir)' '$(DESTDIR)$(bashdir)' '$(DESTDIR)$(zshdir)' '$(DESTDIR)$(mandir)/man8'
	sed 's|@bindir[@]|$(bindir)|' $(srcdir)/system/osdfs-scrub@.service.in \
		>'$(DESTDIR)$(unitdir)/osdfs-scrub@.service'
	chmod 644 '$(DESTDIR)$(unitdir)/osdfs-scrub@.service'
	$(INSTALL_DATA) $(srcdir)/system/completion.bash '$(DESTDIR)$(bashdir)/osdfs'
	$(INSTALL_DATA) $(srcdir)/system/completion.zsh '$(DESTDIR)$(zshdir)/_osdfs'
	for name in $(HELPERS); do \
		ln -sf "osdfs-$${name%%.*}.8" "$(DESTDIR)$(mandir)/man8/$$name.8" || exit; \
	done

uninstall-local:
	rm -f '$(DESTDIR)$(unitdir)/osdfs-scrub@.service' '$(DESTDIR)$(bashdir)/osdfs' \
		'$(DESTDIR)$(zshdir)/_osdfs'
	for name in $(HELPERS); do \
		rm -f "$(DESTDIR)$(helperdir)/$$name" "$(DESTDIR)$(mandir)/man8/$$name.8"; \
	done
