# SPDX-License-Identifier: MIT
# shellcheck shell=bash
#
# Debian's Python in a guest, with a copy of what its tests need of the checkout at /data.
. tests/tap.sh

# A scenario's arguments pick some of its tests.
only=("$@")

# python_guest PROGRAM 'PACKAGE...' [OPTION OF tests/vm/run]...
python_guest() {
	local trees=(--tree /usr/lib/python3.11) name path

	# Compiling is slow under emulation, so it is done here.
	mkdir -p "$tmp"/{userspace,tests}
	cp -R userspace/python "$tmp/userspace/"
	cp -R tests/apps "$tmp/tests/"
	/usr/bin/python3 -m compileall -q --invalidation-mode unchecked-hash "$tmp"/{userspace,tests}
	for name in $2; do
		for path in "/usr/lib/python3/dist-packages/$name"{,-*-info,.py}; do
			[ ! -e "$path" ] || trees+=(--tree "$path")
		done
	done

	tests/vm/run --bin /usr/bin/python3 "${trees[@]}" --file docs \
		--file "$tmp/userspace" --file "$tmp/tests" "${@:3}" -- \
		env PYTHONPATH=/data/userspace/python python3 "tests/apps/$1" "${only[@]}"
}
