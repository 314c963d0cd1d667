# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154 # the options are set by tests/run
#
# Counting results, in the file $tally, which all jobs share.

# report LABEL STATUS LOG: a test that fails without saying so, or says nothing, has failed.
report() {
	local passed failed skipped why='' word=PASS

	read -r passed failed skipped < <(awk '
		/^ok .*# SKIP/ { skipped++; next }
		/^ok / { passed++ }
		/^not ok( |$)/ { failed++ }
		END { print passed + 0, failed + 0, skipped + 0 }' "$3")
	case $2 in
	0) [ $((passed + failed + skipped)) -gt 0 ] || why="printed no result" ;;
	124) why="timed out" ;;
	'') why="did not finish" ;;
	*) [ "$failed" -gt 0 ] || why="exit status $2" ;;
	esac
	[ -z "$why" ] || failed=$((failed + 1))
	[ "$passed" -gt 0 ] || word=SKIP
	[ "$failed" -eq 0 ] || word=FAIL
	{
		flock 9
		echo "$passed $failed $skipped" >&9
		[ "$failed" -eq 0 ] || recall "$1" "$3" >>"$tally.failed"
		echo "$word $1: $(summary "$passed" "$failed" "$skipped")${why:+ ($why)}"
		if [ -n "$verbose" ]; then
			sed 's/^/    /' "$3"
		elif [ "$failed" -gt 0 ]; then
			grep -av '^ok ' "$3" | head -n 300 | sed 's/^/    /'
		fi
	} 9>>"$tally"
}

# recall LABEL LOG: what the end of a long run repeats. A check says why just before it fails.
recall() {
	echo "failed: $1"
	{ grep -a -B 2 -m 3 '^not ok' "$2" || tail -n 5 "$2"; } | grep -av '^ok ' | sed 's/^/    /'
}

summary() {
	printf '%d passed, %d failed' "$1" "$2"
	[ "$3" -eq 0 ] || printf ', %d skipped' "$3"
	echo
}

report_totals() {
	local passed failed skipped

	read -r passed failed skipped < <(awk '{ p += $1; f += $2; s += $3 }
		END { print p + 0, f + 0, s + 0 }' "$tally")
	echo
	[ "$failed" -eq 0 ] || cat "$tally.failed"
	[ "$skipped" -eq 0 ] || echo "$skipped skipped"
	summary "$passed" "$failed" 0
	[ "$failed" -eq 0 ] && [ $((passed + skipped)) -gt 0 ]
}
