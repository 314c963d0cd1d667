# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154 # see tests/tap.sh
#
# A throw-away Debian root: an overlay whose changes are kept in $tmp/upper.

kernel=$(scripts/kernel 6.12)
release=$(cut -d'"' -f2 "$kernel/build/include/generated/utsrelease.h")

# with_root COMMAND...: run a command of this machine while the root is at $tmp/root.
with_root() {
	unshare --mount --pid --fork --kill-child tests/scenario/boot/enter "$tmp" "$kernel" "$@"
}

# The root has its own /boot and /lib/modules and no /sys, and may not load a module.
in_root() {
	with_root setpriv --bounding-set=-sys_module,-sys_boot,-sys_admin,-sys_rawio \
		chroot "$tmp/root" env -i PATH=/usr/sbin:/usr/bin "$@"
}

can_make_a_root() {
	mkdir "$tmp"/{base,upper,work,root} && with_root true 2>/dev/null
}

make_root() {
	local base

	base=$(unshare --mount tests/scenario/boot/base-root) &&
		rm -rf "${tmp:?}"/{base,upper}/ && ln -s "$base" "$tmp/base" && mkdir "$tmp/upper" &&
		cp -r "$tmp/debs" "$tmp/upper/"
}

add_kernel() {
	local modules=$tmp/root/usr/lib/modules/$release

	with_root cp -rT "$(find "$kernel/root" -maxdepth 4 -path "*/modules/$release")" "$modules" &&
		with_root ln -sfT "$kernel/build" "$modules/build" &&
		in_root touch "/boot/vmlinuz-$release" "/boot/System.map-$release"
}

# add_unusable_kernel RELEASE: one against whose headers nothing builds.
add_unusable_kernel() {
	in_root sh -ec "mkdir -p /lib/modules/$1/build/include && touch /boot/vmlinuz-$1
		echo '\$(error unusable)' >/lib/modules/$1/build/Makefile"
}
