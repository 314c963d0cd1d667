# SPDX-License-Identifier: MIT
# shellcheck shell=bash
#
# Debian's PHP, with our extension and the real APCu, on the host and in a guest.
. tests/tap.sh

build php || exit
php_version=$(php -n -r 'echo PHP_MAJOR_VERSION, ".", PHP_MINOR_VERSION;')
extension_dir=$(php-config --extension-dir)
klfu_so=$PWD/build/php/klfu.so

# Installed, it would be loaded by every PHP on this machine.
apcu_so=$(scripts/unpack "php$php_version-apcu")$extension_dir/apcu.so || exit

# php_guest [OPTION OF tests/vm/run]... -- COMMAND...: extensions are at /data/NAME.so.
php_guest() {
	tests/vm/run --bin php --tree /usr/share/zoneinfo/UTC --file tests/php \
		--file "$klfu_so" --file "$apcu_so" "$@"
}

# The same with php-fpm and opcache.so. Installed, FPM would start a service.
fpm_guest() {
	local fpm

	fpm=$(scripts/unpack "php$php_version-fpm") || return
	cp "$fpm/usr/sbin/php-fpm$php_version" "$tmp/php-fpm"
	php_guest --bin "$tmp/php-fpm" --file "$extension_dir/opcache.so" "$@"
}
