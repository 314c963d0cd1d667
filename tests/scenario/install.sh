#!/bin/bash
# SPDX-License-Identifier: MIT
# shellcheck disable=SC2016 # the guest expands these
#
# Install from the packages and from a clone, away from this checkout, and use
# the result in a guest. The clone is of HEAD, without uncommitted changes.
. tests/tap.sh

unset MAKEFLAGS MAKELEVEL
cp tests/scenario/install/{user.sh,hello.c} "$tmp"
kdirs=("$(scripts/kernel 6.1)/build" "$(scripts/kernel 6.12)/build")

in_sandbox() {
	unshare --mount tests/scenario/install/sandbox "$tmp" "${kdirs[@]}" -- "$@"
}

build_packages() {
	make deb && cp build/deb/*.deb "$tmp"
}

installs_from_clone() {
	git clone -q --bare . "$tmp/klfu.git" && echo "file://$tmp/klfu.git" >"$tmp/url" &&
		in_sandbox ./user.sh clone
}

# works ROUTE KERNEL
works() {
	[ "$(tests/vm/run --bare --kernel "$2" --cpus 1 --file "$tmp/$1" -- sh -ec '
		cd "$0"
		insmod klfu-$(uname -r).ko
		LD_LIBRARY_PATH=. ./hello
		./klfu get hello key' "$1")" = $'value\nvalue' ]
}

uninstalls() {
	local where=("DESTDIR=$tmp/staging area" PREFIX=/opt/cache)

	make -s install "${where[@]}" &&
		grep -x libdir=/opt/cache/lib "$tmp/staging area/opt/cache/lib/pkgconfig/klfu.pc" &&
		make -s uninstall "${where[@]}" &&
		! find "$tmp/staging area" -not -type d -o -name 'klfu*' | grep .
}

check "install and uninstall honour PREFIX and DESTDIR" uninstalls
check "make deb" build_packages
check "lintian finds no error" lintian --fail-on error build/deb/*.changes

if ! in_sandbox true 2>/dev/null; then
	echo "ok installing # SKIP needs root and overlayfs"
	exit
fi
routes=(packages)
check "the packages install, build for both kernels and purge" in_sandbox ./user.sh packages
if [ -e .git ]; then
	check "a clone installs and builds for both kernels" installs_from_clone
	routes+=(clone)
else
	echo "ok installing from a clone # SKIP not a git checkout"
fi
for route in "${routes[@]}"; do
	for kernel in 6.1 6.12; do
		check "a pkg-config program runs on $kernel, from the $route" works "$route" $kernel
	done
done
