#!/bin/sh
# SPDX-License-Identifier: MIT
#
# What the guest does in the boot that $BOOT names. Each step builds on those before.
# shellcheck source=../../guest/lib/shell.sh
. ./shell.sh

state=/var/lib/klfu
bound=$((64 << 20))

steps() {
	for step in "$@"; do
		(
			set -e
			"$step"
		) >log 2>&1 </dev/null
		# Inside an "if", set -e would have no effect.
		# shellcheck disable=SC2181
		[ $? -ne 0 ] || { echo "ok $step" && continue; }
		echo "not ok $step"
		journalctl -b -n 20 -t klfu -t klfu-serve -t klfu-metrics -t systemd | cat log - | sed 's/^/# /'
	done
}

as_web() {
	setpriv --reuid www-data --regid www-data --groups klfu "$@"
}

logged() {
	journalctl --sync
	journalctl -b -t klfu -p err | grep -e "$1" || fail "the journal lacks '$1'"
}

# fill NAME MEBIBYTES
fill() {
	head -c $((1 << 20)) /dev/zero >value
	for key in $(seq "$2"); do klfu set "$1" "$key" <value; done
}

unload() {
	systemctl stop klfu
	modprobe -r klfu
}

module_from_dkms_is_loaded() {
	grep '^klfu ' /proc/modules
	modinfo -n klfu | grep /updates/dkms/
}

device_is_for_the_group() {
	prints 'root klfu 660' stat -c '%U %G %a' /dev/klfu
	refuses /dev/klfu setpriv --reuid www-data --regid www-data --clear-groups klfu get web starts
}

service_finds_its_cache_at_once() {
	prints active systemctl is-active web
	prints 1 klfu get web starts
}

service_with_private_devices_does_too() {
	systemctl start confined
	prints confined klfu get web from
}

installed_library_works() {
	prints value hello
}

python_and_php_packages_work() {
	as_web python3 -c 'import klfu; klfu.Cache("web")["from"] = b"python"'
	prints python klfu get web from
	as_web php -d klfu.cache=web -r 'apcu_store("from", "php");'
	prints php klfu get web from
}

# ask UID REQUEST: the first line of the server's reply to a user who is not in the group klfu.
ask() {
	setpriv --reuid "$1" --regid "$1" --clear-groups python3 -c 'import socket, sys
client = socket.socket(socket.AF_UNIX)
client.connect("/run/klfu/my-pages.sock")
client.sendall(sys.argv[1].encode() + b"\r\n")
print(client.makefile().readline().strip())' "$2"
}

socket_starts_a_server_without_privileges() {
	# A server that is started by hand relies on this too.
	prints 711 stat -c %a /run/klfu
	klfu create my-pages --entries 10 --owner www-data --group adm --mode 662
	klfu set my-pages key value
	systemctl start klfu-serve@my-pages.socket
	prints 'www-data adm 660' stat -c '%U %G %a' /run/klfu/my-pages.sock
	prints 'HD s5' ask 33 'mg key s'
	exits 1 ask 65534 mn
	grep PermissionError err
	server=$(systemctl show -P MainPID klfu-serve@my-pages.service)
	grep -E '^CapPrm:.0+$' "/proc/$server/status"
	grep -E '^Uid:.[1-9]' "/proc/$server/status"
	klfu users my-pages | grep "^ *$server "
	systemd-analyze security --threshold=20 klfu-serve@my-pages.service | tail -n 1
}

server_outlives_its_cache() {
	server=$(systemctl show -P MainPID klfu-serve@my-pages.service)
	klfu dump my-pages my-pages.dump
	klfu destroy my-pages
	ask 33 'mg key s' | grep ^SERVER_ERROR
	klfu restore my-pages my-pages.dump
	prints 'HD s5' ask 33 'mg key s'
	prints "$server" systemctl show -P MainPID klfu-serve@my-pages.service
	systemctl stop klfu-serve@my-pages.socket
	prints '' klfu users my-pages

	systemctl start 'klfu-serve@my\x2dpages.socket'
	prints 'HD s5' ask 33 'mg key s'
	systemctl stop 'klfu-serve@my\x2dpages.socket'
	prints '' find /run/klfu -name '*.sock'
	klfu destroy my-pages
}

metrics_are_written_for_the_exporter() {
	metrics=/var/lib/prometheus/node-exporter/klfu.prom
	prints enabled systemctl is-enabled klfu-metrics.timer
	mkdir -p ${metrics%/*}
	systemctl start klfu-metrics.timer
	eventually test -e $metrics
	systemctl stop klfu-metrics.timer klfu-metrics.service
	grep -x 'klfu_up 1' $metrics
	grep -x 'klfu_capacity{cache="web"} 10' $metrics
	prints 644 stat -c %a $metrics
	rm -r /var/lib/prometheus
}

reload_applies_declarations() {
	echo 'sessions --entries 100 --owner www-data --persist' >>/etc/klfu/caches
	echo 'pages --bytes 256M --policy lru --persist' >/etc/klfu/caches.d/pages.conf
	systemctl reload klfu
	as_web klfu set sessions key one
	sed -i '/^sessions/s/$/ --mode 640/' /etc/klfu/caches
	systemctl reload klfu
	prints 0640 klfu stats sessions mode
	prints one klfu get sessions key
}

restart_leaves_caches_as_they_are() {
	printf '# comment\n\nabsent\n.two words\r\n named \nsessions' >/etc/klfu/persist
	for name in '.two words' named; do
		klfu create "$name" --entries 10
		klfu set "$name" key one
	done
	systemctl stop klfu
	exits 2 klfu del named key
	systemctl start klfu
	klfu set named key two
	prints '' find $state -name '*.dump*'
}

# With the dump's pages in memory too, the slice would be far over its limit.
reloading_the_module_loses_nothing() {
	systemctl set-property klfu.slice MemoryMax=$bound
	fill pages 48
	unload
	systemctl start klfu
	prints 48 klfu stats pages entries
	prints two klfu get named key
	klfu clear pages
}

stranger_gets_no_dump_and_costs_none() {
	unload
	modprobe klfu
	udevadm settle
	as_web klfu create named --entries 10
	echo damaged >$state/broken.dump
	systemctl start klfu
	misses named key
	logged "'named' is not restored"
	logged "'broken' is not restored"
	prints one klfu get sessions key
	klfu destroy named
	klfu restore named $state/named.dump.unused
	rm $state/named.dump.unused $state/broken.dump.unused
}

write_between_two_unloads_voids_the_dumps() {
	unload
	modprobe klfu
	klfu create sessions --entries 10
	klfu set sessions key newer
	modprobe -r klfu
	systemctl start klfu
	misses sessions key
	logged "'sessions' is not restored.*unloaded since"
	for name in sessions named '.two words'; do
		klfu restore "$name" "$state/$name.dump.unused"
	done
	rm $state/*.unused $state/.*.unused
}

write_before_an_unload_voids_its_dump_alone() {
	systemctl stop klfu
	as_web klfu alter sessions --unseal
	as_web klfu set sessions key newer
	klfu destroy '.two words'
	modprobe -r klfu
	systemctl start klfu
	misses sessions key
	prints two klfu get named key
	klfu destroy sessions
	for name in sessions '.two words'; do
		logged "'$name' is not restored.*unsealed or removed"
		klfu restore "$name" "$state/$name.dump.unused"
		rm "$state/$name.dump.unused"
	done
}

mistake_fails_a_reload() {
	echo 'oops --entries many' >/etc/klfu/caches.d/oops.conf
	exits 1 systemctl reload klfu
	journalctl --sync
	journalctl -b -t klfu | grep oops.conf
	klfu set pages key one
}

# A scope is not ordered against klfu.service. This one deletes once the dump is there.
straggler_waits_for_the_shutdown() {
	cat >straggler <<-EOT
		trap 'until [ -e $state/sessions.dump ]; do sleep 0.1; done
			klfu del sessions late; echo \$? >/root/deleted; exit' TERM
		touch /root/waiting
		while :; do sleep 1; done
	EOT
	klfu set sessions late value
	klfu set sessions token value --ttl 30m
	systemd-run --scope -p TimeoutStopSec=300 sh straggler >/dev/null 2>&1 &
	eventually test -e waiting
}

first() {
	steps module_from_dkms_is_loaded device_is_for_the_group service_finds_its_cache_at_once \
		service_with_private_devices_does_too installed_library_works \
		python_and_php_packages_work socket_starts_a_server_without_privileges \
		server_outlives_its_cache metrics_are_written_for_the_exporter \
		reload_applies_declarations \
		restart_leaves_caches_as_they_are reloading_the_module_loses_nothing \
		stranger_gets_no_dump_and_costs_none write_between_two_unloads_voids_the_dumps \
		write_before_an_unload_voids_its_dump_alone mistake_fails_a_reload \
		straggler_waits_for_the_shutdown
}

caches_survive_a_reboot_and_a_mistake() {
	prints one as_web klfu get sessions key
	prints 0640 klfu stats sessions mode
	prints one klfu get pages key
	prints one klfu get '.two words' key
	prints two klfu get named key
	refuses 'no such cache' klfu get hello key
	prints '' find $state -name '*.dump*'
	logged 'have a mistake'
	rm /etc/klfu/caches.d/oops.conf
}

late_delete_has_failed() {
	prints 2 cat deleted
	prints value klfu get sessions late
}

slow_clock_gives_no_time_back() {
	misses sessions token
}

slice_bounds_a_restored_cache() {
	fill pages 80
	klfu sync pages
	between $((1 << 20)) $bound klfu stats pages bytes
}

# The power is about to go with every dump on the disk, and one of them stale.
cache_is_written_after_its_dump() {
	klfu clear pages
	systemctl stop klfu
	test -e $state/sessions.dump
	klfu alter sessions --unseal
	klfu set sessions key two
}

with_a_slow_clock() {
	steps caches_survive_a_reboot_and_a_mistake late_delete_has_failed \
		slow_clock_gives_no_time_back slice_bounds_a_restored_cache \
		cache_is_written_after_its_dump
	sync
	finish
	echo b >/proc/sysrq-trigger
}

caches_are_empty_rather_than_stale() {
	prints 0 klfu stats sessions entries
	refuses 'no such cache' klfu get named key
	logged 'shutdown was not clean'
	rm $state/*.unused
	as_web klfu set sessions key three
}

after_a_power_cut() {
	steps service_finds_its_cache_at_once caches_are_empty_rather_than_stale
}

dump_is_set_aside() {
	test ! -e /dev/klfu
	logged "'sessions' is not restored"
	prints 1 klfu restore --check $state/sessions.dump.unused
}

module_is_loaded_by_hand() {
	modprobe klfu
	systemctl reload klfu
	misses sessions key
	klfu set sessions key four --ttl 1d
}

cache_is_made_anew_after_its_dump() {
	klfu create named --entries 10
	klfu set named key old
	systemctl stop klfu
	klfu destroy named
	klfu create named --entries 10
	klfu set named key new
}

without_the_module() {
	steps dump_is_set_aside module_is_loaded_by_hand cache_is_made_anew_after_its_dump
}

no_dump_outlives_a_write() {
	prints four klfu get sessions key
	between 80000 86400 klfu ttl sessions key
	refuses 'no such cache' klfu get named key
	test -e $state/named.dump.unused
}

removing_the_tools_leaves_no_cache_sealed() {
	cp /usr/bin/klfu .
	dpkg --remove klfu-tools
	./klfu set sessions key five
}

last() {
	steps service_finds_its_cache_at_once no_dump_outlives_a_write \
		removing_the_tools_leaves_no_cache_sealed
}

# stty waits until the serial line has sent everything.
finish() {
	echo "# the end of $BOOT, after $(cut -d. -f1 /proc/uptime) s"
	stty -F /dev/ttyS1 -echo
}

"$BOOT"
finish
