#!/bin/bash
# SPDX-License-Identifier: MIT
# test-in-check: no
#
# The module compiles without a warning for kernels that the tests do not boot.
. tests/tap.sh

# compiles KERNEL MACHINE MAKE-ARGUMENT...
compiles() {
	local dir

	dir=$(scripts/module --out "build/kmod/$1-check" "$1" KLFU_EXTRAS=n KCFLAGS=-Werror "${@:3}") &&
		readelf -h "$dir/klfu.ko" | grep "Machine: .*$2"
}

# There is no kernel to resolve the module's symbols against.
check "arm64 with pages of 64 KiB" compiles arm64-64k-headers AArch64 KBUILD_MODPOST_WARN=1
check "PREEMPT_RT" compiles rt X86-64
