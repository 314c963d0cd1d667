/* SPDX-License-Identifier: MIT */
/*
 * The protocol of <linux/klfu_store.h>: two gets of one key, against any WRITES of an
 * overwrite in a new block or in place, a delete, an insert of this key or of another with its hash, a split, a merge
 * and a segment's move. Blocks and segments are reused at once. A get may give up. Otherwise
 * it returns what the key held at some moment since the get began, and since the last result.
 *
 * The writer is kmod/engine/table.c and set.c, and the reader userspace/lib/lookup.h.
 * A segment has one slot. The directory's second slot is the root's, and so repeats the first
 * until a split, or is a leaf's, and absent until then. An overwrite may open the bucket first,
 * for the reason that deadline.pml shows. One in place passes through a value that is torn.
 */
#ifndef WRITES
#define WRITES 3
#endif

#define BARRIER_SLOT_RELEASE 1
#define BARRIER_SEQ_RELEASE 2
#define BARRIER_BEFORE_ENTRY_IS_FREED 3
#define BARRIER_DIRECTORY_RELEASE 4
#define BARRIER_MASK_RELEASE 5
#define BARRIER_GENERATION_RELEASE 6
#define BARRIER_BEFORE_SEGMENT_IS_FREED 7
#define BARRIER_ADVANCE_BETWEEN_HALVES 8
#define BARRIER_GENERATION_ACQUIRE 9
#define BARRIER_MASK_ACQUIRE 10
#define BARRIER_DIRECTORY_ACQUIRE 11
#define BARRIER_SEQ_ACQUIRE 12
#define BARRIER_SLOT_ACQUIRE 13
#define BARRIER_BEFORE_SEQ_IS_PROVED 14
#define BARRIER_BEFORE_GENERATION_IS_PROVED 15
#define BARRIER_BEFORE_VALUE_IS_OVERWRITTEN 16

/* Segments are 1 to 3, blocks 1 and 2, and 0 is none. */
#define GENERATION 0
#define MASK 1
#define DIRECTORY(index) (2 + (index))
#define SEQ(segment) (3 + (segment))
#define MARK(segment) (6 + (segment))
#define SLOT(segment) (9 + (segment))
#define KEY(block) (12 + (block))
#define VALUE(block) (14 + (block))
#define LOCATIONS 17

#define OURS 1
#define OTHER 2
#define TORN 254
#define MISS 255

#include "memory.pml"
#include "omit.pml"

bit hash, in_root;
byte writes;
byte held[WRITES + 1]; /* the key's value after each write */
byte ended_at[WRITES + 1]; /* and that write's last store */
byte old, new, high, segment, block;

#define home current(DIRECTORY(hash & current(MASK)))
#define resident current(SLOT(home))
#define has_ours (resident && current(KEY(resident)) == OURS)
#define free_segment (!current(SEQ(1)) -> 1 : (!current(SEQ(2)) -> 2 : 3))

inline new_entry(key)
{
	new = (current(KEY(1)) -> 2 : 1);
	store(KEY(new), key);
	store(VALUE(new), writes + 1)
}

inline insert(into, handle)
{
	if
	:: handle ->
		store_release(SLOT(into), handle, has(BARRIER_SLOT_RELEASE));
		store(MARK(into), 1)
	:: else
	fi
}

#define open_bucket() store(SEQ(home), current(SEQ(home)) - 1)

/* With a @handle of 0, a delete. */
inline replace(handle)
{
	old = resident;
	store_release(SLOT(home), handle, has(BARRIER_SLOT_RELEASE));
	store_release(SEQ(home), (current(SEQ(home)) | 1) + 2, has(BARRIER_SEQ_RELEASE));
	write_fence(has(BARRIER_BEFORE_ENTRY_IS_FREED));
	store(KEY(old), 0);
	store(VALUE(old), 0)
}

inline overwrite()
{
	open_bucket();
	write_fence(has(BARRIER_BEFORE_VALUE_IS_OVERWRITTEN));
	store(VALUE(resident), TORN);
	store(VALUE(resident), writes + 1);
	store_release(SEQ(home), (current(SEQ(home)) | 1) + 2, has(BARRIER_SEQ_RELEASE))
}

inline new_segment(handle)
{
	handle = free_segment;
	store(SEQ(handle), 1)
}

#define publish(index, handle) \
	store_release(DIRECTORY(index), handle, has(BARRIER_DIRECTORY_RELEASE))

inline repeat_in_root()
{
	if
	:: in_root && !current(MASK) -> publish(1, current(DIRECTORY(0)))
	:: else
	fi
}

inline advance()
{
	store_release(GENERATION, current(GENERATION) + 1, has(BARRIER_GENERATION_RELEASE));
	write_fence(has(BARRIER_BEFORE_SEGMENT_IS_FREED))
}

inline free_part(handle)
{
	advance();
	store(SEQ(handle), 0);
	store(MARK(handle), 0);
	store(SLOT(handle), 0)
}

inline split()
{
	old = home;
	new_segment(new);
	new_segment(high);
	insert(new, !hash * resident);
	insert(high, hash * resident);
	store_release(MASK, 1, has(BARRIER_MASK_RELEASE));
	publish(1, high);
	if
	:: has(BARRIER_ADVANCE_BETWEEN_HALVES) -> advance()
	:: else
	fi;
	publish(0, new);
	free_part(old)
}

inline merge()
{
	old = current(DIRECTORY(1));
	insert(current(DIRECTORY(0)), current(SLOT(old)));
	publish(1, in_root * current(DIRECTORY(0)));
	store_release(MASK, 0, has(BARRIER_MASK_RELEASE));
	free_part(old)
}

inline move_segment()
{
	old = home;
	new = free_segment;
	store(SEQ(new), current(SEQ(old)));
	store(MARK(new), current(MARK(old)));
	store(SLOT(new), current(SLOT(old)));
	publish(hash & current(MASK), new);
	repeat_in_root();
	free_part(old)
}

inline end_write()
{
	held[writes] = (has_ours -> current(VALUE(resident)) : MISS);
	ended_at[writes] = last_store;
	writes++;
	old = 0;
	new = 0;
	high = 0
}

inline write()
{
	if
	:: d_step { has_ours -> new_entry(OURS); replace(new) }
	:: d_step { has_ours -> open_bucket(); new_entry(OURS); replace(new) }
	:: d_step { has_ours -> overwrite() }
	:: d_step { resident -> store(MARK(home), 0); replace(0) }
	:: d_step { !resident -> new_entry(OURS); insert(home, new) }
	:: d_step { !resident -> new_entry(OTHER); insert(home, new) }
	:: d_step { !current(MASK) -> split() }
	:: d_step { current(MASK) -> merge() }
	:: d_step { move_segment() }
	fi;
	d_step { end_write() }
}

byte generation, seq, word, result;
byte moment; /* the earliest write whose outcome a get may still return */

/* Giving up ends the run. */
inline prove(location, was, barrier)
{
	acquire_fence(has(barrier));
	load(word, location);
	word == was
}

inline get()
{
	load_acquire(generation, GENERATION, has(BARRIER_GENERATION_ACQUIRE));
	load_acquire(word, MASK, has(BARRIER_MASK_ACQUIRE));
	load_acquire(segment, DIRECTORY(hash & word), has(BARRIER_DIRECTORY_ACQUIRE));
	if
	:: !segment -> load_acquire(segment, DIRECTORY(0), has(BARRIER_DIRECTORY_ACQUIRE))
	:: else
	fi;
	load_acquire(seq, SEQ(segment), has(BARRIER_SEQ_ACQUIRE));
	seq != 0;
	load(word, MARK(segment));
	if
	:: word -> load_acquire(block, SLOT(segment), has(BARRIER_SLOT_ACQUIRE))
	:: else
	fi;
	result = MISS;
	if
	:: block ->
		load(word, KEY(block));
		if
		:: word == OURS -> load(result, VALUE(block))
		:: else
		fi;
		prove(SEQ(segment), (seq | 1), BARRIER_BEFORE_SEQ_IS_PROVED)
	:: else
	fi;
	prove(GENERATION, generation, BARRIER_BEFORE_GENERATION_IS_PROVED)
}

inline judge()
{
	do
	:: moment <= WRITES && held[moment] != result -> moment++
	:: else -> break
	od;
	assert(moment <= WRITES);
	segment = 0;
	block = 0;
	seq = 0
}

init
{
	byte gets;

	choose_omission();
	select(in_root : 0 .. 1);
	select(hash : 0 .. 1);
	d_step {
		clear_memory();
		new_segment(old);
		publish(0, old);
		repeat_in_root();
		new_entry(OURS);
		insert(home, new);
		end_write()
	}
	do
	:: writes <= WRITES -> write()
	:: else -> break
	od;

	/* The writes up to this one had returned before the first get began. */
	select(moment : 0 .. WRITES);
	visible = ended_at[moment];
	for (gets : 1 .. 2) {
		get();
		atomic { judge() }
	}
}
