AC_INIT([fadecast], [0.2.0])
AC_CONFIG_SRCDIR([common/base/error.h])
AC_CONFIG_AUX_DIR([autotools])
AM_INIT_AUTOMAKE([1.16 foreign subdir-objects tar-ustar -Wall -Wno-portability])
AM_SILENT_RULES([yes])
AC_CONFIG_HEADERS([build-info.h])

: ${CFLAGS="-g -O3"}
AC_PROG_CC
AM_PROG_AR
AC_PROG_RANLIB
AM_CONDITIONAL([CROSS_COMPILING], [test "$cross_compiling" = yes])

PKG_CHECK_MODULES([DEPS], [glib-2.0 >= 2.74 gstreamer-1.0 gstreamer-app-1.0 gstreamer-video-1.0
    gstreamer-rtp-1.0 gstreamer-sdp-1.0 libsrtp2 libcrypto x264 openh264 libavcodec libavformat libavutil
    libswscale libswresample opus libisal jansson libpcap libmicrohttpd libsystemd slirp >= 4.7])
AC_CHECK_LIB([ev], [ev_run], [:], [AC_MSG_ERROR([libev is missing (Debian: libev-dev)])])
PKG_CHECK_MODULES([CMOCKA], [cmocka], [], [AC_MSG_WARN([without cmocka, make check cannot run])])
PKG_CHECK_MODULES([VOLK], [volk], [have_volk=yes], [have_volk=no])
AM_CONDITIONAL([HAVE_VOLK], [test "$have_volk" = yes])

# The libraries' headers count as system headers, so that warnings concern our code alone.
DEPS_CFLAGS=`echo " $DEPS_CFLAGS" | sed 's| -I/usr/include | |g; s| -I| -isystem |g'`

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [turn warnings into errors])])
AS_IF([test "$enable_werror" = yes], [WERROR=-Werror])
AC_SUBST([WERROR])

AC_ARG_ENABLE([sanitizers], [AS_HELP_STRING([--enable-sanitizers], [build with ASan and UBSan])])
AS_IF([test "$enable_sanitizers" = yes],
    [SANITIZE="-fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer"
     SANITIZE_LDFLAGS=-Wl,-u,fc_exempt_library_start])
AC_SUBST([SANITIZE_LDFLAGS])
AC_SUBST([SANITIZE])

AC_CONFIG_FILES([Makefile])
AC_OUTPUT
