#!/bin/bash
# SPDX-License-Identifier: MIT
# test-kernels: 6.12
#
# Build the packages, install them into a Debian root, and boot that with systemd
# several times. Only what needs a running kernel is left to the guest.
. tests/tap.sh
# shellcheck source=boot/root.sh
. tests/scenario/boot/root.sh
# shellcheck source=boot/machine.sh
. tests/scenario/boot/machine.sh

unset MAKEFLAGS MAKELEVEL
staging="$tmp/staging area"

# step NAME COMMAND...: a check that the rest cannot do without.
step() {
	check "$@" | tee "$tmp/step"
	grep -q '^ok ' "$tmp/step" || exit
}

builds_packages() {
	DEBEMAIL='A & B <builder@example.org>' DEBFULLNAME='' make deb &&
		mkdir "$tmp/debs" && cp build/deb/*.deb "$tmp/debs" &&
		[ "$(dpkg-deb -f build/deb/klfu-dkms_*.deb Maintainer)" = 'A & B <builder@example.org>' ]
}

installs_from_source() {
	local where=("DESTDIR=$staging" PREFIX=/opt/cache) prefix=$staging/opt/cache

	make -s install "${where[@]}" &&
		grep -x libdir=/opt/cache/lib "$prefix/lib/pkgconfig/klfu.pc" &&
		"$prefix/bin/klfu" sim loop --entries 10 &&
		grep Stop=/opt/cache/libexec/klfu/persist "$prefix/lib/systemd/system/klfu.service" &&
		dpkg-deb -x build/deb/klfu-dkms_*.deb "$tmp/dkms" &&
		diff -r "$tmp/dkms/usr/src" "$prefix/src" &&
		make -s uninstall "${where[@]}" &&
		! find "$staging" -not -type d -o -name 'klfu*' | grep .
}

installs_beside_an_old_kernel() {
	add_unusable_kernel 5.10.0-1-amd64 && in_root sh -c 'dpkg -i /debs/*.deb' &&
		in_root sh -ec 'getent group klfu; ls /usr/share/man/man[134]/*klfu* | wc -l | grep -x 3'
}

builds_for_a_new_kernel() {
	add_kernel && in_root /etc/kernel/postinst.d/dkms "$release" &&
		in_root dkms status -k "$release" | grep ': installed' &&
		in_root sh -c "grep -q klfu_ /var/lib/dkms/klfu/*/$release/*/Module.symvers"
}

# skips RELEASE REASON
skips() {
	add_unusable_kernel "$1" && in_root /etc/kernel/postinst.d/dkms "$1" 2>"$tmp/said" &&
		grep "skipping kernel $1: .*$2" "$tmp/said"
}

builds_a_program() {
	# shellcheck disable=SC2016 # the root's shell expands it
	in_root sh -c 'cc -o /usr/local/bin/hello -x c - $(pkg-config --cflags --libs klfu)' \
		<tests/scenario/boot/hello.c
}

purges() {
	# shellcheck disable=SC2016 # the root's shell expands it
	in_root sh -ec 'rm /etc/klfu/caches.d/web.conf
		dpkg --purge $(ls /debs | cut -d_ -f1)
		[ -z "$(find /etc /usr/src /usr/lib /var/lib/dkms -name "*klfu*" | tee /dev/stderr)" ]'
}

step "make deb names its builder as the maintainer" builds_packages
check "lintian finds no error" lintian --fail-on error build/deb/*.changes
check "make install gives what the packages do, and uninstall takes it away" installs_from_source

if ! can_make_a_root; then
	echo "ok installing and booting # SKIP needs root, namespaces and overlayfs"
	exit
fi
step "a Debian root" make_root
step "the packages install beside a kernel that is too old" installs_beside_an_old_kernel
step "DKMS builds the module for a new kernel" builds_for_a_new_kernel
check "a kernel that is too old is skipped" skips 6.0.0-1-amd64 "6.1 or later"
check "a kernel for which the build fails is skipped" skips 99.1.0-1-amd64 "does not build"
check "a program builds with pkg-config" builds_a_program
step "a disk" make_disk
check "the packages purge" purges

boot first
boot with_a_slow_clock --clock '1 hour ago'
boot after_a_power_cut
boot without_the_module --append modprobe.blacklist=klfu
boot last
