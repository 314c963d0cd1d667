#!/bin/bash
# SPDX-License-Identifier: MIT
#
# klfu sim, and the trace reader that it shares with klfu replay.
# shellcheck disable=SC2317 # check calls the functions
. tests/tap.sh

klfu=$PWD/build/klfu
traces=$(realpath -m "${TRACES:-/nonexistent}")
cd "$tmp" || exit

# scores REQUESTS,HITS TRACE OPTION...: for LRU, with two entries unless there are options.
scores() {
	local options=("${@:3}") got

	[[ ${options[*]} =~ --entries|--cost|--bytes ]] || options+=(--entries 2)
	[[ ${options[*]} =~ --policy ]] || options+=(--policy lru)
	got=$("$klfu" sim "$2" --csv "${options[@]}" | tail -1 | cut -d, -f3,4)
	echo "expected $1, got $got"
	[ "$got" = "$1" ]
}

# says STATUS MESSAGE TRACE OPTION...
says() {
	local options=("${@:4}") message status=0

	[[ ${options[*]} =~ --entries|--cost|--bytes ]] || options+=(--entries 2)
	message=$("$klfu" sim "$3" "${options[@]}" 2>&1 >/dev/null) || status=$?
	echo "status $status: $message"
	[ $status = "$1" ] && [[ $message = *"$2"* ]]
}

keys=(1 2 1 3 1 2 2 3 4 3)
printf '%s\n' "${keys[@]}" >plain
check "a key a line" scores 10,4 plain
check "the optimum" scores 10,5 plain --policy opt
check "standard input" scores 10,4 - <plain
printf 'GET /a?b=%s, "c";d\n' "${keys[@]}" >text.keys
check "any text is a key" scores 10,4 text.keys
gzip <plain >plain.gz
check "gzip" scores 10,4 plain.gz
check "xz on standard input" scores 10,4 - < <(xz <plain)
tar czf one.tgz plain
check "an archive of one file" scores 10,4 one.tgz
tar cf two.tar plain text.keys
check "an archive of two files" says 2 "several files" two.tar
seq 100000 | gzip | head -c 50000 >cut.gz
check "a cut archive" says 2 "cut short" cut.gz

{ printf '\xef\xbb\xbf' && printf '"%s" \r\n\r\n' "${keys[@]}"; } >windows
check "a mark, quotes, CRLF and blank lines" scores 10,4 windows
printf 'ключ%s\n' "${keys[@]}" | iconv -f UTF-8 -t UTF-16 >utf16
check "UTF-16" scores 10,4 utf16
printf '%s\n' "Monday's requests" page "${keys[@]}" >titled
check "a title and a header" scores 10,4 titled
check "a skipped line is reported" says 0 "line 2: skipping 'page'" titled
check "--skip overrides the guess" scores 11,4 titled --skip 1
{ seq 70 && echo Total; } >footer
check "a footer is reported" says 0 "line 71: counting this line" footer
{ echo op,size,key && printf '1,10,%s\n' "${keys[@]}" && echo Total,100,22; } >total.csv
check "a row of totals is reported" says 0 "though 'Total' is unlike" total.csv
printf '4.11532E+18\n' >rounded
check "keys rounded by a spreadsheet" says 2 "line 1: a spreadsheet" rounded

printf '%s 10\n' "${keys[@]}" >t.sized
check "sizes are costs" scores 10,4 t.sized --cost 29
check "an object over the capacity is a miss" scores 10,0 t.sized --cost 9
check "--cost needs sizes" says 2 "has no sizes" plain --cost 10
printf '1 10\r\n\r\n2 1,024\r\n3 30\r\n' >bad.sized
check "a bad size" says 2 "line 3: the size '1,024'" bad.sized --cost 99

{ echo 'when;"page;name";weight' && printf '9:00;"a;%s";10\n' "${keys[@]}"; } >t.csv
check "a column by name" scores 10,4 t.csv --column 'page;name'
check "columns by number" scores 10,4 t.csv --column 2 --size-column 3 --cost 20
check "no column chosen" says 2 "say which is the key with --column" t.csv
check "no such column" says 2 "no header names a column 'url'" t.csv --column url
check "a table in an unnamed format" says 2 "has 3 columns" - <t.csv
printf 'op\tkey\n' >t.tsv
printf 'get\t%s\n' "${keys[@]}" >>t.tsv
check "TSV with a column called key" scores 10,4 t.tsv
printf 'get\t1\textra\n' >>t.tsv
check "a row with too many fields" says 2 "line 12: expected 2 fields but found 3" t.tsv
printf 'key,op\na,get\nb,"get\n' >open.csv
check "an open quote" says 2 "line 3: a quote is not closed" open.csv

printf '%s\n*\n' "${keys[@]}" >t.lirs
check "LIRS" scores 10,4 t.lirs
printf '10 3 0 0\n11 2 0 1\n' >t.arc
check "ARC" scores 5,2 t.arc
printf '\x01\0\0\0%b\0\0\0\0\0\0\0\x0a\0\0\0\xff\xff\xff\xff\xff\xff\xff\xff' "${keys[@]/#/\\0}" >t.bin
check "oracleGeneral" scores 10,4 t.bin --format oracleGeneral --cost 20
check "a binary trace read as text" says 2 "--format oracleGeneral" t.bin
check "text read as a binary trace" says 2 "record 1 is not" text.keys --format oracleGeneral
check "a cut record" says 2 "record 2 is cut short" - --format oracleGeneral < <(head -c 30 t.bin)
check "an empty trace" says 2 "no requests" /dev/null
check "a missing trace" says 2 "No such file" missing

check "the loop generator" scores 100,90 loop:keys=10,requests=100 --entries 10
check "the scan generator" scores 30,19 scan:keys=1,length=10,requests=30 --entries 20
check "a bad parameter" says 2 "skew must be" zipf:skew=much

# One entry hits when a key repeats: for two keys of weights 1 and 1/2, 5 times in 9.
zipf_is_skewed() {
	"$klfu" sim zipf:keys=2,skew=1 --entries 1 --policy lru --csv |
		awk -F, 'END { print; exit !($5 > 55.1 && $5 < 56) }'
}
check "the Zipf generator" zipf_is_skewed

# operates READS,HITS OPERATION...: each is "TIME OP KEY [SIZE [TTL]]".
operates() {
	printf '%s\n' "${@:2}" >t.ops && scores "$1" t.ops
}
check "a get stores nothing" operates 3,1 '0 get a' '0 get a' '0 set a' '0 get a'
check "--fill" scores 3,2 t.ops --fill
check "opt with operations" says 2 "plain keys" t.ops --policy opt
check "a delete" operates 1,0 '0 set a' '0 delete a' '0 get a'
check "some writes need the key" operates 1,0 '0 cas a' '0 append a' '0 touch a' '0 get a'
check "a lifetime ends" operates 2,1 '0 set a 1 5' '4 get a' '5 get a'
check "an add leaves it" operates 1,0 '0 add a 1 5' '1 add a 1 50' '6 get a'
check "so does a count" operates 2,1 '0 incr a 1 5' '1 incr a 1 50' '2 get a' '6 get a'
check "a set or a touch does not" \
	operates 2,2 '0 set a 1 5' '0 set b 1 5' '1 set a' '1 touch b 1 50' '6 get a' '6 get b'
check "what expires makes room" operates 1,1 '0 set a' '0 set b 1 5' '6 set c' '6 get a'

check "--bytes counts as --cost does" scores 10,4 t.sized --bytes 29
printf '%s\n' 'a 1' 'a 16777217' 'a 16777217' 'b 16777216' 'b 16777216' >large.sized
check "an object too large to store is a miss" scores 5,1 large.sized --bytes 1G
check "and is counted" says 0 "2 of 5 requests are for objects too large" large.sized --bytes 1G
check "a cost has no such limit" scores 5,3 large.sized --cost 1G
printf '%s\n' '45413.5 set a 1 60' '45413.5005 get a' '45413.501 get a' >days.ops
check "--time-unit" scores 2,1 days.ops --time-unit d

# advises TEXT TRACE
advises() {
	"$klfu" sim "$2" --policy lru | tee advice && grep -qe "$1" advice
}
for _ in 1 2 3 4; do seq 100; done >pages
check "how many entries" advises '^--entries 128 gives a hit ratio of 75.00%, and no larger' pages
sed 's|.*|::1 - - [1/May/2024:10:00:00 +0000] "GET /& HTTP/1.1" 200 1000|' pages >access.log
check "how many bytes" advises '^--bytes 128KiB gives a hit ratio of 75.00%' access.log
tar czf blocks.tgz t.arc
check "an archive names its file's format" scores 5,2 blocks.tgz

check "a thousands separator" says 2 "comma separates" plain --entries 10,000
check "opt with costs" says 2 "equal cost" t.sized --cost 20 --policy opt

draws() {
	cp plain 'a<b' && "$klfu" sim 'a<b' --entries 3,1,2 --policy default,opt --svg plot.svg &&
		/usr/bin/python3 -c 'import xml.dom.minidom as m; m.parse("plot.svg")' &&
		[ "$(grep -c '<circle' plot.svg)" = 6 ]
}
check "a plot" draws

in_bounded_memory() (
	ulimit -d 16384
	scores 3000000,0 - --entries 1000 < <(seq 3000000)
)
check "memory does not grow with the trace" in_bounded_memory

# same_as NATIVE PLAIN
same_as() {
	diff <("$klfu" sim "$traces/native/$1" --entries 500 --policy lru --csv) \
		<("$klfu" sim "$traces/$2.keys.xz" --entries 500 --policy lru --csv || echo failed)
}

for native in cs.lirs.gz oltp.arc.gz cloudphysics.csv.xz cloudphysics.oracleGeneral.zst; do
	if [ -e "$traces/native/$native" ]; then
		check "$native as published" same_as "$native" "${native%%.*}"
	else
		echo "ok $native as published # SKIP not in TRACES"
	fi
done

ln -s "$klfu" linked
cp "$klfu" alone
klfu=./linked check "klfu-sim is found through a link to klfu" scores 10,4 plain
klfu=./alone check "a missing klfu-sim is named" says 2 "/klfu-sim: No such file" plain
