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
