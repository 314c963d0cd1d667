#!/bin/bash
# SPDX-License-Identifier: MIT
#
# The README's examples, typed in order on one host.
# shellcheck disable=SC2317
. tests/php/guest.sh

build python || exit

examples_work_in_order() {
	php_guest --cpus 1 --bin /usr/bin/python3 --file build/python/klfu --file build/examples \
		--tree "$(/usr/bin/python3 -c 'import os; print(os.path.dirname(os.__file__))')" -- \
		sh -ec '. examples/readme-shell.txt
			PYTHONPATH=/data python3 examples/readme-python.txt
			php -n -d extension=/data/klfu.so -d klfu.cache=pages examples/readme-php.txt
			examples/doc-readme-c' >"$tmp/out" &&
		printf '%s\n' Linux 'About us' '<h1>News</h1> 1' 'About us 2' Welcome | diff - "$tmp/out"
}

check examples_work_in_order examples_work_in_order
