# SPDX-License-Identifier: MIT
# shellcheck shell=sh
#
# For guest tests of the tool. A test is a function, and its first failed command ends it.

tmp=$(mktemp -d)
chmod 1777 "$tmp"

# run TEST...: each starts with no caches, and its output is shown only if it fails.
run() {
	for test in "$@"; do
		(
			set -e
			cd "$tmp"
			"$test"
		) >"$tmp.log" 2>&1 </dev/null
		# Inside an "if", set -e would have no effect.
		# shellcheck disable=SC2181
		if [ $? -eq 0 ]; then
			echo "ok $test"
		else
			echo "not ok $test"
			sed 's/^/# /' "$tmp.log"
		fi
		klfu list --names | while IFS= read -r name; do klfu destroy -- "$name"; done
		chmod 600 /dev/klfu
		rm -rf "${tmp:?}"/*
	done
}

fail() {
	echo "failed: $*"
	exit 1
}

# prints TEXT COMMAND...
prints() {
	expected=$1
	shift
	found=$("$@") || fail "$* exited with $?"
	[ "$found" = "$expected" ] || fail "$* printed '$found', not '$expected'"
}

# exits STATUS COMMAND...: leaves its output in the files out and err.
exits() {
	expected=$1 found=0
	shift
	"$@" >out 2>err || found=$?
	[ $found -eq "$expected" ] || fail "$* exited with $found, not $expected: $(cat err)"
}

# refuses PATTERN COMMAND...: an error whose message matches, and no output.
refuses() {
	pattern=$1
	shift
	exits 2 "$@"
	grep -qE -e "$pattern" err || fail "$* said '$(cat err)', not '$pattern'"
	[ ! -s out ] || fail "$* printed '$(cat out)'"
}

# misses NAME KEY
misses() {
	exits 1 klfu get -- "$@"
	[ ! -s out ] || fail "a miss printed '$(cat out)'"
}

# between LOW HIGH COMMAND...
between() {
	low=$1 high=$2
	shift 2
	found=$("$@") || fail "$* exited with $?"
	awk -v n="$found" "BEGIN { exit !(n ~ /^[0-9.]+\$/ && n >= $low && n <= $high) }" ||
		fail "$* printed '$found', not $low to $high"
}

# eventually COMMAND...: naps are counted, not seconds, so a stalled guest gets longer.
eventually() {
	naps=0
	until "$@"; do
		[ $((naps += 1)) -lt 600 ] || fail "never true: $*"
		sleep 0.1
	done
}

# as USER ARGUMENT...: run the tool as that user.
as() {
	user=$1
	shift
	# shellcheck disable=SC2016
	su "$user" -c 'exec "$0" "$@"' -- "$(command -v klfu)" "$@"
}

# sleeps_in PID WCHAN-PATTERN: is the process asleep there?
sleeps_in() {
	grep -qE "$2" "/proc/$1/wchan"
}
