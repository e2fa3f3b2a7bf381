libosdfs_a_SOURCES += \
	mds/acl.c mds/acl.h \
	mds/admit.c mds/admit.h \
	mds/arena.c mds/arena.h \
	mds/attributes.c \
	mds/batch.c mds/batch.h \
	mds/commit.c mds/commit.h \
	mds/core.h \
	mds/data.c mds/data.h \
	mds/directory.c \
	mds/dirty.c mds/dirty.h \
	mds/entry.c mds/entry.h \
	mds/file_page.c mds/file_page.h \
	mds/inode.c mds/inode.h \
	mds/inspect.c mds/inspect.h \
	mds/lock.h \
	mds/lookup.c mds/lookup.h \
	mds/mds.c mds/mds.h \
	mds/namecache.c mds/namecache.h \
	mds/path.c mds/path.h \
	mds/references.c mds/references.h \
	mds/rename.c \
	mds/settings.c \
	mds/txn.c mds/txn.h \
	mds/view.c mds/view.h \
	mds/xattr.c mds/xattr.h \
	mds/xattr_list.c mds/xattr_list.h
