#!/bin/sh
# SPDX-License-Identifier: MIT
#
# What klfu.service runs keeps caches over a reload, and never brings back old values.
[ -n "${KLFU_KERNEL:-}" ] || exec tests/vm/run --file "$0" --file packaging/persist -- ./persist.sh

expect() {
	if [ "$2" = "$3" ]; then echo "ok $1"; else echo "not ok $1: '$2' is not '$3'"; fi
}

reload() {
	rmmod klfu && insmod /modules/klfu.ko
}

mkdir -p /etc/klfu /var/lib/klfu
printf '# comment\n\nabsent\n.two words\r\nkept' >/etc/klfu/persist
chmod 666 /dev/klfu
su user1 -c 'klfu create kept --entries 10 --mode 640'
klfu create '.two words' --entries 10
klfu create other --entries 10
klfu set kept key one
klfu set '.two words' key two

./persist dump && reload && ./persist restore
expect "listed caches come back" "$?:$(klfu get kept key):$(klfu get '.two words' key)" 0:one:two
expect "others do not" "$(klfu list | grep -c other)" 0
chmod 666 /dev/klfu
expect "the owner keeps the cache" "$(su user1 -c 'klfu set kept own yes && klfu get kept own')" yes
expect "and others stay out" "$(su user3 -c 'klfu get kept key' 2>/dev/null)" ""

reload && ./persist restore
expect "a dump is not used again after a crash" "$?:$(klfu list | grep -c kept)" 0:0

klfu create kept --entries 10
klfu set kept key one
./persist dump && klfu del kept key && ./persist restore
expect "a live cache is not overwritten" "$?:$(klfu get kept key)" 0:

./persist dump && reload && echo damaged >/var/lib/klfu/broken.dump
./persist restore
expect "a damaged dump is reported and spares the rest" "$?:$(klfu list | grep -c kept)" 1:1
