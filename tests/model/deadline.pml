/* SPDX-License-Identifier: MIT */
/*
 * A get against a touch that lifts the key's deadline, while the clock passes it. If the
 * touch succeeds the key was never absent, and so the get must not miss.
 *
 * The writer is try_write() in the kernel, and the reader either the library or the kernel.
 * Steps are ordered as in pin.pml. A read of the clock is a step like any other.
 */
#define BARRIER_BUCKET_IS_OPENED 1
#define BARRIER_AFTER_OPENING 2
#define BARRIER_BUCKET_CLOSES_WITH_RELEASE 3
#define BARRIER_SEQ_ACQUIRE 4
#define BARRIER_BEFORE_EXPIRY_IS_PROVED 5
#define BARRIER_OPEN_BUCKET_PROVES_NOTHING 6

#include "omit.pml"

#define DEADLINE 1
#define NEVER 2

byte clock, deadline = DEADLINE, seq = 1;
bool missed, touched;

proctype writer()
{
	bool opened, timed, alive, closed;

	do
	:: d_step { !opened -> seq = seq - has(BARRIER_BUCKET_IS_OPENED); opened = true }
	:: d_step {
		!timed && after(opened, BARRIER_AFTER_OPENING) ->
		alive = clock < deadline;
		timed = true
	}
	:: d_step { alive && !touched -> deadline = NEVER; touched = true }
	:: d_step {
		opened && timed && !closed &&
			after(touched == alive, BARRIER_BUCKET_CLOSES_WITH_RELEASE) ->
		seq = (seq | 1) + 2;
		closed = true
	}
	od
}

proctype reader()
{
	bool begun, timed, loaded, checked, holds;
	byte seen_seq, seen_clock, seen_deadline;

	do
	:: d_step {
		!begun ->
		seen_seq = seq | has(BARRIER_OPEN_BUCKET_PROVES_NOTHING);
		begun = true
	}
	:: d_step { !timed -> seen_clock = clock; timed = true }
	:: d_step {
		!loaded && after(begun, BARRIER_SEQ_ACQUIRE) ->
		seen_deadline = deadline;
		loaded = true
	}
	:: d_step {
		begun && loaded && !checked && after(timed, BARRIER_BEFORE_EXPIRY_IS_PROVED) ->
		holds = seq == seen_seq;
		checked = true
	}
	:: d_step { timed && holds && seen_clock >= seen_deadline -> missed = true }
	:: assert(!(missed && touched))
	od
}

init
{
	choose_omission();
	run writer();
	run reader();
	clock = DEADLINE
}
