#!/bin/bash
# SPDX-License-Identifier: MIT
#
# usage: tests/php/pool.sh GUEST_MIB MEASURE...
. tests/php/guest.sh

fpm_guest --count --mem "$1" --timeout 3000 -- php -n php/pool.php "${@:2}"
