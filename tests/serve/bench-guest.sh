#!/bin/sh
# SPDX-License-Identifier: MIT
#
# The guest's half of bench.sh, with the same arguments. Both servers have one thread, and
# otherwise their default settings.
set -e

socket=/tmp/server
port=11211

# start_SERVER TRANSPORT MEMORY
start_memcached() {
	where="-l 127.0.0.1 -p $port"
	[ "$1" = tcp ] || where="-s $socket"
	# shellcheck disable=SC2086 # several options
	memcached -u root -t 1 -m "${2%M}" $where &
}

start_serve() {
	where="--tcp $port"
	[ "$1" = tcp ] || where="--socket $socket"
	klfu create bench --bytes "$2"
	# shellcheck disable=SC2086 # an option and its value
	klfu serve bench --threads 1 $where >/dev/null &
}

stop() {
	kill $!
	wait $! || true
	rm -f $socket
	[ "$1" != serve ] || klfu destroy bench
}

speed() {
	"start_$1" "$2" 64M
	address=$port
	[ "$2" = tcp ] || address=$socket
	bench-client $address speed "$1_$2" "$rounds"
	stop "$1"
}

# The cache's ceiling, which covers its table and policy, is what memcached has come to
# use for its pages and its table.
hit_ratios() {
	start_memcached unix 16M
	bench-client $socket replay "$1.memcached" <"traces/$1"
	bytes=$(bench-client $socket stats |
		awk '$2 == "total_malloced" || $2 == "hash_bytes" { sum += $3 } END { print sum }')
	stop memcached
	start_serve unix "$bytes"
	bench-client $socket replay "$1.serve" <"traces/$1"
	stop serve
}

rounds=$1
shift
for measure in "$@"; do
	case $measure in
	*_*) speed "${measure%_*}" "${measure#*_}" ;;
	*) hit_ratios "$measure" ;;
	esac
done
