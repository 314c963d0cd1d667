#!/bin/bash
# SPDX-License-Identifier: MIT
#
# tests/run counts results, and counts every way of not giving one as a failure.
. tests/tap.sh

# counts STATUS LAST-LINE SCRIPT [SECONDS]
counts() {
	local status=0

	printf '#!/bin/sh\n%s\n' "$3" >"$tmp/sample"
	chmod +x "$tmp/sample"
	KLFU_TEST_TIMEOUT=${4:-900} tests/run "$tmp/sample" >"$tmp/out" || status=$?
	cat "$tmp/out"
	[ $status -eq "$1" ] && [[ $(tail -n 2 "$tmp/out") =~ $2$ ]]
}

check "passes and skips" counts 0 "1 skipped.2 passed, 0 failed" \
	'echo ok a; echo "ok b # SKIP why"; echo okay; echo ok c'
check "a failure with status 0" counts 1 "1 passed, 1 failed" 'echo ok a; echo not ok b'
check "a crash" counts 1 "1 passed, 1 failed" 'echo ok a; kill -SEGV $$'
check "silence" counts 1 "0 passed, 1 failed" true
check "a hang" counts 1 "[01] passed, 1 failed" 'echo ok a; sleep 100' 1
