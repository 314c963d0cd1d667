/* SPDX-License-Identifier: MIT */
/*
 * Weakly ordered memory with one writer, as a partition's lock makes it, and one reader.
 *
 * The writer never waits for the reader, so it runs first, and leaves a log of its stores.
 * A load then returns any store to its location that is neither older than the last one
 * read there, nor overwritten by one that barriers have made visible. Dependencies order
 * nothing, so this allows all that arm64 does, and more.
 */
#define LOG 96

/* Stores 0 to LOCATIONS - 1 are the zeroes that memory starts with. */
byte stored[LOG];
byte overwritten_by[LOG]; /* 0 for none */
byte ordered_after[LOG]; /* every store up to this one */
byte last_store;

byte latest[LOCATIONS]; /* the writer's last store to each */
byte last_fence;

byte last_read[LOCATIONS];
byte visible; /* the reader sees every store up to this one */
byte visible_at_fence;

#define current(location) stored[latest[location]]
#define raise(bound, to) bound = (bound > to -> bound : to)

inline clear_memory()
{
	for (last_store : 0 .. LOCATIONS - 1) {
		latest[last_store] = last_store;
		last_read[last_store] = last_store
	}
}

inline store_release(location, value, release)
{
	last_store++;
	stored[last_store] = value;
	ordered_after[last_store] = (release -> last_store : last_fence);
	overwritten_by[latest[location]] = last_store;
	latest[location] = last_store
}

inline store(location, value)
{
	store_release(location, value, false)
}

#define write_fence(present) last_fence = (present -> last_store : last_fence)

#define newer(location) overwritten_by[last_read[location]]

inline load_acquire(result, location, acquire)
{
	atomic {
		do
		:: newer(location) -> last_read[location] = newer(location)
		:: !newer(location) || newer(location) > visible -> break
		od;
		raise(visible_at_fence, ordered_after[last_read[location]]);
		raise(visible, acquire * ordered_after[last_read[location]]);
		result = stored[last_read[location]]
	}
}

#define load(result, location) load_acquire(result, location, false)
#define acquire_fence(present) raise(visible, present * visible_at_fence)
