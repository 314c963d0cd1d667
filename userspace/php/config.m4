dnl SPDX-License-Identifier: MIT

PHP_ARG_ENABLE([klfu], [whether to serve APCu's functions from klfu],
  [AS_HELP_STRING([--enable-klfu], [Serve APCu's functions from klfu])])

if test "$PHP_KLFU" != no; then
  klfu_dir=PHP_EXT_SRCDIR(klfu)
  klfu_flags="-D_GNU_SOURCE -DZEND_ENABLE_STATIC_TSRMLS_CACHE=1 -fvisibility=hidden"
  klfu_sources=$(cd "$klfu_dir" && echo *.c)

  if test -f "$klfu_dir/../lib/klfu.h"; then
    dnl In a checkout the library is built in, through links that keep its objects here.
    rm -rf "$klfu_dir/libklfu"
    mkdir "$klfu_dir/libklfu"
    (cd "$klfu_dir/libklfu" && ln -s ../../lib/*.c ../../lib/*.h .)
    klfu_sources="$klfu_sources $(cd "$klfu_dir" && echo libklfu/*.c)"
    klfu_flags="$klfu_flags -D_FILE_OFFSET_BITS=64"
    klfu_version=$(sed -n 's/^VERSION := //p' "$klfu_dir/../../Makefile")
    PHP_ADD_INCLUDE([$klfu_dir/libklfu])
    PHP_ADD_INCLUDE([$klfu_dir/../../include/uapi])
  else
    PKG_CHECK_MODULES([KLFU], [klfu])
    klfu_version=$($PKG_CONFIG --modversion klfu)
    PHP_EVAL_INCLINE([$KLFU_CFLAGS])
    PHP_EVAL_LIBLINE([$KLFU_LIBS], [KLFU_SHARED_LIBADD])
    PHP_SUBST([KLFU_SHARED_LIBADD])
  fi

  AC_DEFINE_UNQUOTED([KLFU_VERSION], ["$klfu_version"], [The release of klfu])
  PHP_NEW_EXTENSION([klfu], [$klfu_sources], [$ext_shared], [],
    [$klfu_flags -include $abs_builddir/config.h])
  PHP_ADD_BUILD_DIR([$ext_builddir/libklfu])
fi
