/* SPDX-License-Identifier: MIT */
/*
 * klfu_table_pin() against free_entry() and klfu_table_seize(): a reader who has seen an entry
 * takes a reference, while a writer removes, moves or overwrites that entry. No count may be
 * raised in a block that has been reused, and no block written while it is referenced.
 *
 * As on arm64, a step takes effect for everybody at once, and a thread's steps do so in
 * any order but for its barriers, and that no store passes a branch that it depends on.
 */
#define BARRIER_AFTER_PINNING_RISES 1
#define BARRIER_PINNING_FALLS_WITH_RELEASE 2
#define BARRIER_BEFORE_PINNING_IS_READ 3
#define BARRIER_AFTER_BUCKET_IS_OPENED 4
#define BARRIER_PINNING_IS_READ_WITH_ACQUIRE 5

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

/* A removal advances the number and then drops the table's reference. */
proctype remover()
{
	bool advanced, dropped, last, clear;

	do
	:: d_step { !advanced -> seq++; advanced = true }
	:: d_step {
		!dropped && after(advanced, BARRIER_BEFORE_PINNING_IS_READ) ->
		refs--;
		last = refs == 0;
		dropped = true
	}
	:: d_step { last && !clear -> clear = pinning == 0 }
	:: d_step { clear && !reused -> refs = 1; reused = true }
	od
}

/* A move, or an overwrite in place, opens the bucket and then looks for readers. */
proctype seizer()
{
	bool opened, looked, clear, counted, alone;

	do
	:: d_step { !opened -> seq++; opened = true }
	:: d_step {
		!looked && after(opened, BARRIER_AFTER_BUCKET_IS_OPENED) ->
		clear = pinning == 0;
		looked = true
	}
	:: d_step {
		!counted && after(looked, BARRIER_PINNING_IS_READ_WITH_ACQUIRE) ->
		alone = refs == 1;
		counted = true
	}
	:: d_step { clear && alone && !reused -> reused = true }
	od
}

init
{
	choose_omission();
	run reader();
	if
	:: run remover()
	:: run seizer()
	fi
}
