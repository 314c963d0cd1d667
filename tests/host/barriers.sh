#!/bin/bash
# SPDX-License-Identifier: MIT
#
# spin finds no fault in the models of tests/model, and finds one without any one barrier.
# KLFU_MODEL_WRITES, from 3 to 5, is how many writes a get races with.
. tests/tap.sh

cp tests/model/*.pml "$tmp"
cd "$tmp" || exit

build() {
	spin -DWRITES="${KLFU_MODEL_WRITES:-3}" -a "$1.pml" && cc -w -DSAFETY -DNOREDUCE -o "$1" pan.c
}

# search MODEL BARRIER: a reader that gives up is blocked for good, which -E allows.
search() {
	OMIT=$2 "./$1" -E -n -w20 >report
	cat report
}

holds() {
	search "$1" 0
	grep -q 'errors: 0$' report && ! grep -qE 'not completed|too small' report
}

fails() {
	search "$1" "$2"
	grep -qE 'assertion violated +!?\(' report
}

for model in get pin deadline; do
	check "$model: builds" build $model
	check "$model: holds" holds $model
	while read -r name number; do
		check "$model: fails without $name" fails $model "$number"
	done < <(sed -n 's/^#define BARRIER_//p' $model.pml)
done
