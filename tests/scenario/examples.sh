#!/bin/bash
# SPDX-License-Identifier: MIT
#
# The example modules build away from the tree, against the public headers alone,
# and the digests hold on a disk's filesystem, which reuses inode numbers.
set -e
. tests/tap.sh

cp -R kmod/examples include "$tmp"
klfu=$(scripts/module 6.1)
grep -P '\tKLFU$' "$klfu/Module.symvers" >"$tmp/klfu.symvers"
built=$(scripts/module --source "$tmp/examples" --out "$tmp/built" 6.1 KCFLAGS=-Werror \
	KLFU_INCLUDE="$tmp/include" KBUILD_EXTRA_SYMBOLS="$tmp/klfu.symvers")
echo "ok the examples build on their own"

tests/vm/run --kernel 6.1 --modprobe brd --modprobe overlay --file "$built/klfu_sha256.ko" \
	--bin build/tests/guest/digests --bin build/examples/ksha256sum -- sh -ec '
	insmod klfu_sha256.ko
	mke2fs -I 256 /dev/ram0 >/dev/null
	mkdir /disk
	mount -t ext4 /dev/ram0 /disk
	DIGEST_DIR=/disk digests'
