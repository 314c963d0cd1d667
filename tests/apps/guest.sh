# SPDX-License-Identifier: MIT
# shellcheck shell=bash
#
# Debian's Python in a guest, with a copy of what its tests need of the checkout at /data.
. tests/tap.sh

# A scenario's arguments pick some of its tests.
only=("$@")

# python_guest PROGRAM 'PACKAGE...' [OPTION OF tests/vm/run]...
# A PACKAGE may be a pattern, to bring only a part of a large one.
python_guest() {
	local site=/usr/lib/python3/dist-packages trees path

	trees=(--tree "$(/usr/bin/python3 -c 'import os; print(os.path.dirname(os.__file__))')")
	mkdir -p "$tmp"/{userspace/python,tests}
	build python || return
	cp -R build/python/klfu userspace/python/examples "$tmp/userspace/python/"
	cp -R tests/apps "$tmp/tests/"
	# Compiling is slow under emulation, so it is done here.
	/usr/bin/python3 -m compileall -q --invalidation-mode unchecked-hash "$tmp"/{userspace,tests}
	# shellcheck disable=SC2086 # the patterns are to be expanded
	for path in $(cd $site && for name in $2; do echo $name $name-*-info $name.py; done); do
		[ ! -e "$site/$path" ] || trees+=(--tree "$site/$path")
	done

	tests/vm/run --bin /usr/bin/python3 "${trees[@]}" --file docs \
		--file "$tmp/userspace" --file "$tmp/tests" "${@:3}" -- \
		env PYTHONPATH=/data/userspace/python python3 "tests/apps/$1" "${only[@]}"
}

# As python_guest, and with Django, less the applications that are most of its bulk.
django_guest() {
	python_guest "$1" "$2 django/[!c]* django/core django/conf django/contrib/__*
		django/contrib/sessions asgiref pytz sqlparse" \
		--tree=/usr/share/zoneinfo/{UTC,tzdata.zi,zone1970.tab,iso3166.tab} "${@:3}"
}
