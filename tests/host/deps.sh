#!/bin/bash
# SPDX-License-Identifier: MIT
#
# Missing packages are named as each system names them. The package managers here are mocks.
# shellcheck disable=SC2016,SC2317
. tests/tap.sh

mock() {
	printf '#!/bin/sh\n%s\n' "$2" >"$tmp/bin/$1"
	chmod +x "$tmp/bin/$1"
}

mkdir "$tmp/bin"
mock dpkg-query 'echo "installed, gcc, c-compiler
installed, libssl3t64, other, libssl3 (= 3.5)
config-files, libevent-dev, "'
mock rpm '[ "$4" = gcc ]'
mock apt-cache '[ "$2" != new ] && echo "$2 | 1.0"'
mock apt-get "echo \"\$*\" >>$tmp/installed"
mock sudo 'exec "$@"'
printf 'ID=ubuntu\nID_LIKE=debian\n' >"$tmp/ubuntu"
for system in debian fedora arch; do echo "ID=$system" >"$tmp/$system"; done

on() {
	KLFU_OS_RELEASE=$tmp/$1 PATH=$tmp/bin:$PATH MAKEFLAGS='' "${@:2}" 2>&1
}

# says SYSTEM STATUS TEXT LINE...
says() {
	local status=0 output

	printf '%s\n' "${@:4}" >"$tmp/list"
	output=$(on "$1" scripts/deps "$tmp/list") || status=$?
	echo "status $status: $output"
	[[ $status -eq $2 && $output == *"$3" && (-n $3 || -z $output) ]]
}

# make_names SYSTEM TARGET PATTERN
make_names() {
	on "$1" make -n "$2" | grep -E "$3"
}

installs() {
	says debian 0 'Installing libevent-dev old' gcc libevent-dev 'new | old' &&
		grep 'install .* libevent-dev old$' "$tmp/installed"
}

check "nothing is said when nothing is missing" says ubuntu 0 '' 'gcc # why' libssl3 'new | gcc'
check "Ubuntu is told what to install" says ubuntu 1 'recommends libevent-dev' gcc libevent-dev
check "Fedora is told in its own names" says fedora 1 'dnf install libevent-devel' gcc libevent-dev
check "others are told Debian's names" says arch 0 "Debian's gcc" gcc
check "none of them has anything installed" test ! -e "$tmp/installed"
check "Debian installs, choosing among alternatives" installs
check "make names them on Ubuntu" make_names ubuntu all 'apt-get install .*libarchive-dev'
check "make names them on Fedora" make_names fedora all 'dnf install .*libarchive-devel'
check "make install names them on Ubuntu" make_names ubuntu install 'apt-get install .*dkms.*libevent-dev'
check "make install names them on Fedora" make_names fedora install 'dnf install .*dkms.*libevent-devel'
