# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154 # the options are set by run
#
# Decide how a run went, from the guest's verdict and the kernel's console.

serious='WARNING:|BUG[: ]|Oops|UBSAN:|Kernel panic|general protection|INFO: |rcu.* stall'

# Since init started: errors, warnings written to /dev/kmsg, and those of the kernel's
# warnings that can be ours. Its timers and scheduler warn whenever the host is busy.
suspect='^<([0-389]|1[0-2])>|^<4>.*(klfu|Call Trace|oom-killer|allocation failure|kmemleak)'

# QEMU's threaded emulation can run a breakpoint that the kernel, patching its own text,
# has already taken out. Before init has started, nothing of ours has been loaded or run.
tripped_while_booting() {
	grep -qaE 'int3: 0000 \[#1\]' "$work/console" && ! grep -qa 'klfu-vm: started' "$work/console"
}

complaints() {
	grep -aE "^<[0-9]+>.*($serious)" "$work/console" ||
		sed -n '/klfu-vm: started/,$p' "$work/console" | tr -d '\r' | grep -aE "$suspect" |
		grep -avE -f <(grep -v '^#' "$here/harmless.txt") "${allowed[@]}"
}

fail() {
	{
		[ ! -s "$work/console" ] || echo "vm: the console of kernel $kernel:"
		tr -d '\r' <"$work/console" | awk -v serious="$serious" '
			/klfu-vm: started/ && !seen { kept = 0; next }
			$0 ~ serious { seen = 1 }
			{ line[kept++] = $0 }
			END { for (i = 0; i < kept && i < 300; i++) print line[i] }'
		[ "$1" -eq 124 ] || [ "$machine_status" -eq 0 ] || cat "$work/machine"
		echo "vm: FAILED: $2"
	} >&2
	exit "$1"
}

judge() {
	local status problem

	[ "$machine_status" -ne 124 ] || fail 124 "timed out after $timeout s"
	problem=$(sed -n 's/^problem //p' "$work/verdict")
	[ -z "$problem" ] || fail 125 "$problem"
	problem=$(complaints | sed -n '1s/^<[0-9]*>\(\[[^]]*\] \)\?//p' | tr -d '\r') || true
	[ -z "$problem" ] || fail 125 "kernel warning: $problem"
	status=$(sed -n 's/^status //p' "$work/verdict")
	[ -n "$status" ] || fail 125 "the guest ended without a verdict"
	! grep -qx tainted "$work/verdict" || fail 125 "kernel warning: the kernel is tainted"
	exit "$status"
}
