libosdfs_a_SOURCES += \
	backend/media/medium.h \
	backend/media/device.c backend/media/device.h \
	backend/media/directory.c backend/media/directory.h \
	backend/media/dirfiles.c backend/media/dirfiles.h \
	backend/media/fdcache.c backend/media/fdcache.h \
	backend/media/footprint.c backend/media/footprint.h \
	backend/media/media.c backend/media/media.h \
	backend/media/remote.c backend/media/remote.h \
	backend/media/signature.c backend/media/signature.h
libosdfs_a_SOURCES += backend/media/nbd.h backend/media/rados.h
if WITH_NBD
libosdfs_a_SOURCES += backend/media/nbd.c backend/media/nbd_link.c backend/media/nbd_link.h
endif
if WITH_RADOS
libosdfs_a_SOURCES += \
	backend/media/ceph.c backend/media/ceph.h \
	backend/media/ceph_lock.c \
	backend/media/ceph_space.c \
	backend/media/rados.c
endif
