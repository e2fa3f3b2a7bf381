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

# The program
bin_PROGRAMS = osdfs
osdfs_SOURCES = cli/commands/main.c
osdfs_LDADD = libcli.a libkernel.a $(LDADD) $(FUSE_LIBS) $(MOUNT_LIBS)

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
EXTRA_DIST = .clang-format .clang-tidy CONTRIBUTING.md LICENSE README.md bench debian docs scripts system

# Each folder lists its own files.
include util/local.mk
include index/local.mk
include placement/local.mk
include backend/media/local.mk
include backend/local.mk
include catalog/local.mk
include pool/local.mk
include mds/local.mk
include reliability/local.mk
include model/local.mk
include fuse/local.mk
include cli/local.mk
include cli/report/local.mk
include cli/model/local.mk
include cli/commands/local.mk
include daemon/local.mk
include t/local.mk

# For scripts/lint.
tidy-flags:
	@echo -I$(abs_builddir) -I$(abs_srcdir) $(DEFS) $(AM_CPPFLAGS) $(CRITERION_CFLAGS) -std=gnu11

.PHONY: tidy-flags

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
