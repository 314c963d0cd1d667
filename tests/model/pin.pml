/* SPDX-License-Identifier: MIT */
/*
 * klfu_table_pin() against klfu_store_free(): a reader who has seen an entry takes a
 * reference, while a writer removes or moves that entry and reuses its block. No count may
 * be raised in a block that has been reused, and no block reused while it is referenced.
 *
 * As on arm64, a step takes effect for everybody at once, and a thread's steps do so in
 * any order but for its barriers, and that no store passes a branch that it depends on.
 */
#define BARRIER_AFTER_PINNING_RISES 1
#define BARRIER_PINNING_FALLS_WITH_RELEASE 2
#define BARRIER_BEFORE_PINNING_IS_READ 3

#include "omit.pml"

byte pinning, seq, refs = 1;
bool reused, referenced;

proctype reader()
{
	bool announced, checked, holds, tried, withdrawn;

	do
	:: d_step { !announced -> pinning++; announced = true }
	:: d_step {
		!checked && after(announced, BARRIER_AFTER_PINNING_RISES) ->
		holds = seq == 0;
		checked = true
	}
	:: d_step {
		checked && !tried && after(announced, BARRIER_AFTER_PINNING_RISES) ->
		referenced = holds && refs;
		refs = refs + referenced;
		tried = true
	}
	:: d_step {
		announced && checked && !withdrawn &&
			after(tried, BARRIER_PINNING_FALLS_WITH_RELEASE) ->
		pinning--;
		withdrawn = true
	}
	:: assert(!(referenced && reused))
	od
}

/* A removal advances the number and then drops the table's reference. A move does the reverse. */
proctype writer(bool moves)
{
	bool advanced, dropped, last, clear;

	do
	:: d_step { !advanced && (!moves || last) -> seq++; advanced = true }
	:: d_step {
		!dropped && (moves -> refs == 1 : advanced) ->
		refs--;
		last = refs == 0;
		dropped = true
	}
	:: d_step {
		last && !clear && after(advanced, BARRIER_BEFORE_PINNING_IS_READ) ->
		clear = pinning == 0
	}
	:: d_step { clear && !reused -> refs = 1; reused = true }
	od
}

init
{
	choose_omission();
	run reader();
	if
	:: run writer(false)
	:: run writer(true)
	fi
}
