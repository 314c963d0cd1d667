#!/bin/bash
# SPDX-License-Identifier: MIT
#
# The choice of a kernel, from made-up package lists.
# shellcheck disable=SC2317
. tests/tap.sh

package() {
	printf 'Package: linux-%s\nVersion: 1\nDepends: libc6 (>= 2), %s\n\n' "$1" "${2:-kmod}"
}

signed() { package "image-$1-cloud-amd64" 'linux-base (>= 4)'; }
unsigned() { package "image-$1-cloud-amd64-unsigned"; }
common() { package "headers-$1-common"; }
kbuild() { package "kbuild-$1"; }

headers() {
	local image=linux-image-$1-cloud-amd64

	package "headers-$1-cloud-amd64" \
		"linux-headers-$1-common (= 1), $image (= 1) | $image-unsigned, linux-kbuild-$1"
}

whole() { signed "$1" && headers "$1" && common "$1" && kbuild "$1"; }

# From 6.19 the image is an empty package that needs these.
split() {
	package "image-$1-cloud-amd64" \
		"linux-binary-$1-cloud-amd64 (= 1), linux-modules-$1-cloud-amd64 (= 1)"
	package "modules-$1-cloud-amd64"
	headers "$1" && common "$1" && kbuild "$1"
}

# chooses SERIES PATTERN <LIST
chooses() {
	scripts/choose-kernel "$1" cloud-amd64 | xargs | grep -E "$2"
}

refuses() {
	! scripts/choose-kernel "$1" cloud-amd64 >"$tmp/out" 2>"$tmp/err" && [ ! -s "$tmp/out" ] &&
		[ "$(wc -l <"$tmp/err")" -eq 1 ] && grep "no cloud-amd64 kernel" "$tmp/err"
}

check "the newest, by number" chooses 6.12 '^6.12.100 ' < <(whole 6.12.100 && whole 6.12.99)
check "every part is named" chooses 6.12 \
	'image-6.12.1-cloud-amd64 .*headers-6.12.1-cloud-amd64 .*6.12.1-common .*kbuild-6.12.1$' \
	< <(whole 6.12.1)
check "6.12 is not of series 6.1" chooses 6.1 '^6.1.0-9 ' < <(whole 6.1.0-9 && whole 6.12.1)
check "an unsigned image, when the signed one has lost its headers" \
	chooses 6.12 '^6.12.122 linux-image-6.12.122-cloud-amd64-unsigned ' < <(
		package image-6.12-cloud-amd64 linux-image-6.12.121-cloud-amd64
		package headers-6.12-cloud-amd64 linux-headers-6.12.121-cloud-amd64
		signed 6.12.121
		whole 6.12.122 | sed 's/^Package: linux-image.*/&-unsigned/'
	)
check "the signed image, when there are both" chooses 6.12 '^6.12.1 linux-image-[^ ]*amd64 ' \
	< <(unsigned 6.12.1 && whole 6.12.1)
for absent in signed headers common kbuild; do
	check "not one without its $absent package" chooses 6.12 '^6.12.1 ' < <(
		whole 6.12.1
		for part in signed headers common kbuild; do [ $part = $absent ] || $part 6.12.2; done
	)
done
check "any series, with the image in parts" chooses any '^7.10.1 .*binary-7.10.1.*modules-7.10.1' \
	< <(whole 6.12.1 && whole 7.9.1 && split 7.10.1 && package binary-7.10.1-cloud-amd64)
check "not an image that lacks a part" chooses any '^7.9.1 ' < <(whole 7.9.1 && split 7.10.1)
check "an unsigned part stands in for a signed one" chooses any '^7.10.1 .*binary-unsigned-7.10.1' \
	< <(whole 7.9.1 && split 7.10.1 | sed 1,4d && package binary-unsigned-7.10.1-cloud-amd64)
check "nothing fits" refuses 6.12 < <(signed 6.12.1 && headers 6.12.2 && whole 6.1.0-9)
check "an empty list" refuses 6.12 </dev/null

# scripts/kernel, with an archive that has the list in $tmp/list and can fetch nothing.
mkdir -p "$tmp/scripts" "$tmp/cache/6.12-old"
cp scripts/{kernel,choose-kernel,cache.sh} "$tmp/scripts"
printf '#!/bin/sh\n[ "%s" = list ] && cat %s\n' "\$3" "$tmp/list" >"$tmp/scripts/archive"
chmod +x "$tmp/scripts/archive"
whole 6.12.2 >"$tmp/list"
echo 6.12-old >"$tmp/cache/6.12.version"

kernel_says() {
	KLFU_CACHE=$tmp/cache "$tmp/scripts/kernel" 6.12 2>&1 | grep -e "$1"
}

check "a remembered version that was never fetched is dropped" kernel_says 'unpacking .*6.12.2'
check "one that could not be fetched is not remembered" grep -x 6.12-old "$tmp/cache/6.12.version"
touch "$tmp/cache/6.12-old/.complete"
check "one that is in the cache is kept" kernel_says '/6.12-old$'
