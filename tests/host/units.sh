#!/bin/bash
# SPDX-License-Identifier: MIT
#
# The systemd units and the alert rules, as far as they can be judged without a boot.
# test-in-check: no
# shellcheck disable=SC2317
. tests/tap.sh

units=$tmp/lib/systemd/system
flock build/.lock env -u MAKEFLAGS -u MAKELEVEL make -s install-tool PREFIX="$tmp" >&2 || exit

units_are_valid() {
	! systemd-analyze verify --man=no "$units"/klfu-{metrics.timer,metrics.service} \
		"$units"/klfu-serve@web.{socket,service} 2>&1 | grep klfu
}

server_is_sandboxed() {
	systemd-analyze security --offline=yes --threshold=20 "$units/klfu-serve@web.service"
}

# Debian 13 has promtool in a package of its own.
alerts_fire_when_they_should() {
	local package=prometheus

	! apt-cache show promtool 2>/dev/null | grep -q . || package=promtool
	PATH=$(scripts/unpack $package)/usr/bin:$PATH
	promtool check rules --lint-fatal "$tmp/share/klfu/klfu-alerts.yml" &&
		promtool test rules tests/host/data/alerts.yml
}

no_figures_outlive_the_module() {
	echo 'klfu_entries{cache="web"} 5' >"$tmp/klfu.prom"
	KLFU=false packaging/write-metrics "$tmp/klfu.prom" &&
		[ "$(grep -v '^#' "$tmp/klfu.prom")" = 'klfu_up 0' ]
}

for test in units_are_valid server_is_sandboxed alerts_fire_when_they_should \
	no_figures_outlive_the_module; do
	check $test $test
done
