AC_INIT([osdfs], [0.1.0])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_SRCDIR([pool/pool.h])
AC_CONFIG_HEADERS([config.h])
AM_INIT_AUTOMAKE([foreign subdir-objects -Wall])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
AC_PROG_RANLIB

PKG_CHECK_MODULES([CORE], [glib-2.0 >= 2.74 sqlite3 >= 3.40 libxxhash >= 0.8.1 uuid blkid])
PKG_CHECK_MODULES([FUSE], [fuse3 >= 3.14])
PKG_CHECK_MODULES([JANSSON], [jansson >= 2.14])
PKG_CHECK_MODULES([MOUNT], [mount >= 2.38])
PKG_CHECK_MODULES([CRITERION], [criterion], [have_criterion=yes], [have_criterion=no])
AM_CONDITIONAL([HAVE_CRITERION], [test "$have_criterion" = yes])

dnl Where libxxhash has it, XXH3 picks its vector instructions at run time.
AC_CHECK_LIB([xxhash], [XXH3_64bits_withSeed_dispatch],
	[AC_CHECK_HEADERS([xxh_x86dispatch.h])])

dnl The remote media are built if their headers are there. librados is loaded at run time.
AC_ARG_WITH([nbd], [AS_HELP_STRING([--without-nbd], [leave out OSDs on NBD servers])])
AS_IF([test "$with_nbd" != no], [PKG_CHECK_MODULES([NBD], [libnbd >= 1.14], [with_nbd=yes],
	[AS_IF([test "$with_nbd" = yes], [AC_MSG_ERROR([--with-nbd needs libnbd])])])])
AS_IF([test "$with_nbd" = yes], [AC_DEFINE([WITH_NBD], [1], [OSDs on NBD servers])])
AM_CONDITIONAL([WITH_NBD], [test "$with_nbd" = yes])

AC_ARG_WITH([rados], [AS_HELP_STRING([--without-rados], [leave out OSDs on Ceph RADOS])])
AS_IF([test "$with_rados" != no], [AC_CHECK_HEADER([rados/librados.h], [with_rados=yes],
	[AS_IF([test "$with_rados" = yes], [AC_MSG_ERROR([--with-rados needs librados])])])])
AS_IF([test "$with_rados" = yes], [AC_DEFINE([WITH_RADOS], [1], [OSDs on Ceph RADOS])])
AM_CONDITIONAL([WITH_RADOS], [test "$with_rados" = yes])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat warnings as errors])])
AS_IF([test "$enable_werror" = yes], [WERROR=-Werror])
AC_SUBST([WERROR])

dnl mount(8) looks for its helpers only in /sbin. A private prefix keeps to itself.
AC_ARG_WITH([helperdir],
	[AS_HELP_STRING([--with-helperdir=DIR], [where mount.osdfs and its kin go])],
	[helperdir=$withval],
	[AS_CASE([$prefix], [NONE|/usr|/usr/local], [helperdir=/sbin], [helperdir='${sbindir}'])])
AC_SUBST([helperdir])

dnl The simulator reads its pinned seeds from there.
AC_CONFIG_LINKS([t/sim/mutants:t/sim/mutants])
AC_CONFIG_FILES([Makefile])
AC_OUTPUT
