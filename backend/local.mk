# Media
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

# The segment engine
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
