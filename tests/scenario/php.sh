#!/bin/bash
# SPDX-License-Identifier: MIT
#
# The PHP extension beside the real APCu, under Symfony and under FPM. Arguments
# pick tests by a part of their names.
. tests/php/guest.sh

php -n -d extension="$apcu_so" -d apc.enable_cli=1 tests/php/calls.php >"$tmp/apcu.out" || exit

fpm_guest --bin cgi-fcgi --file "$tmp/apcu.out" --file "$extension_dir/posix.so" \
	--tree /usr/share/php/Symfony --tree /usr/share/php/Psr -- \
	php -n -d extension=/data/klfu.so -d extension=/data/posix.so -d klfu.cache=test \
	php/run.php "$@"
