libosdfs_a_SOURCES += \
	pool/admin.c pool/admin.h \
	pool/pool.c pool/pool.h \
	pool/published.c pool/published.h \
	pool/read.c \
	pool/retry.c pool/retry.h \
	pool/settings.c pool/settings.h \
	pool/status.c \
	pool/step.c pool/step.h \
	pool/write.c

libosdfs_a_SOURCES += \
	pool/background/cleaner.c pool/background/cleaner.h \
	pool/background/completion.c \
	pool/background/drain.c \
	pool/background/heal.c \
	pool/background/jobs.c pool/background/jobs.h \
	pool/background/osd_errors.c \
	pool/background/rebalance.c \
	pool/background/repairs.c \
	pool/background/scheduler.c pool/background/scheduler.h \
	pool/background/scrub.c \
	pool/background/stretch.c pool/background/stretch.h \
	pool/background/tasks.h \
	pool/background/tidy.c \
	pool/background/victims.c pool/background/victims.h

libosdfs_a_SOURCES += \
	pool/core/core.c pool/core/core.h \
	pool/core/lock.c pool/core/lock.h \
	pool/core/outcome.h \
	pool/core/types.h

libosdfs_a_SOURCES += \
	pool/epoch/checkpoint.c pool/epoch/checkpoint.h \
	pool/epoch/commit.c pool/epoch/commit.h \
	pool/epoch/edit.c pool/epoch/edit.h \
	pool/epoch/names.c pool/epoch/names.h \
	pool/epoch/repair.c pool/epoch/repair.h \
	pool/epoch/replicate.c pool/epoch/replicate.h \
	pool/epoch/sweep.c pool/epoch/sweep.h \
	pool/epoch/term.c pool/epoch/term.h \
	pool/epoch/transaction.c pool/epoch/transaction.h

libosdfs_a_SOURCES += \
	pool/format/config.c pool/format/config.h \
	pool/format/extent.c pool/format/extent.h \
	pool/format/page.c pool/format/page.h \
	pool/format/page_codec.c \
	pool/format/records.c pool/format/records.h \
	pool/format/values.h

libosdfs_a_SOURCES += \
	pool/members/add.c pool/members/add.h \
	pool/members/assemble.c \
	pool/members/capacity.c pool/members/capacity.h \
	pool/members/discovery.c pool/members/discovery.h \
	pool/members/failure.c pool/members/failure.h \
	pool/members/members.c pool/members/members.h \
	pool/members/weights.c pool/members/weights.h

libosdfs_a_SOURCES += \
	pool/recovery/check.c pool/recovery/check.h \
	pool/recovery/log_scan.c pool/recovery/log_scan.h \
	pool/recovery/open_errors.c pool/recovery/open_errors.h \
	pool/recovery/recover.c pool/recovery/recover.h \
	pool/recovery/rejoin.c pool/recovery/rejoin.h \
	pool/recovery/replay.c pool/recovery/replay.h

libosdfs_a_SOURCES += \
	pool/redundancy/allocator.c pool/redundancy/allocator.h \
	pool/redundancy/copies.c pool/redundancy/copies.h \
	pool/redundancy/fetch.c pool/redundancy/fetch.h \
	pool/redundancy/health.c pool/redundancy/health.h \
	pool/redundancy/read_selection.c pool/redundancy/read_selection.h \
	pool/redundancy/space.c pool/redundancy/space.h \
	pool/redundancy/walk.c pool/redundancy/walk.h

libosdfs_a_SOURCES += \
	pool/tuning/bursts.c pool/tuning/bursts.h \
	pool/tuning/cached_copies.c pool/tuning/cached_copies.h \
	pool/tuning/expiry.c pool/tuning/expiry.h \
	pool/tuning/heat.c pool/tuning/heat.h \
	pool/tuning/hotspots.c pool/tuning/hotspots.h \
	pool/tuning/locality.c pool/tuning/locality.h \
	pool/tuning/tuning.c pool/tuning/tuning.h
