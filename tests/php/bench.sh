#!/bin/bash
# SPDX-License-Identifier: MIT
#
# usage: tests/php/bench.sh ROUNDS MEASURE...
. tests/php/guest.sh

# shellcheck disable=SC2016 # for the guest's shell
php_guest --count --timeout 3000 -- sh -ec 'for side in klfu apcu; do
	php -n -d extension=/data/$side.so -d apc.enable_cli=1 -d apc.entries_hint=30000 \
		php/bench.php $side "$@"
done' sh "$@"
