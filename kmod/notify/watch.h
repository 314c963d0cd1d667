/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Removal notices. A listener has a ring of records, which is written under the
 * notifier's lock and read under one of the listener's own, so neither side ever
 * waits for the other. What does not fit is counted.
 */
#ifndef _KLFU_WATCH_H
#define _KLFU_WATCH_H

#include <linux/mutex.h>
#include <linux/uio.h>
#include <linux/wait.h>

#include "../store/store.h"

/* A cache's listeners. */
struct klfu_notifier {
	enum klfu_unit unit; /* constant */
	bool calls_back; /* likewise: announced entries go on to the owner */
	/* Held by clients, and never over an allocation. Drainers only try it. */
	struct mutex lock;
	struct list_head watches;
	bool closed; /* the last notice is out */
	atomic64_t lost;
};

struct klfu_watch {
	struct list_head link; /* under the notifier's lock */
	struct klfu_notifier *notifier;
	struct klfu_account *account;
	u32 causes;
	bool values;
	wait_queue_head_t readable;
	struct mutex read_lock;

	/* Each side releases its own position and acquires the other's. */
	u32 head; /* written under the notifier's lock */
	u32 tail; /* written under @read_lock */
	atomic64_t lost; /* and not yet reported */
	u32 size;
	u8 *ring;
};

void klfu_notifier_init(struct klfu_notifier *notifier, enum klfu_unit unit, bool calls_back);
/* Under the notifier's lock. The first returns what the store has to be done. */
unsigned int klfu_notifier_announce(struct klfu_notifier *notifier, struct klfu_store *store,
				    long *budget);
void klfu_notifier_close(struct klfu_notifier *notifier);

/* @watch is zeroed. Putting it on the notifier's list, and taking it off, is the caller's. */
int klfu_watch_init(struct klfu_watch *watch, struct klfu_notifier *notifier,
		    struct klfu_account *account, const struct klfu_watch_args *args);
void klfu_watch_destroy(struct klfu_watch *watch);
bool klfu_watch_has_records(struct klfu_watch *watch);
bool klfu_watch_is_closed(struct klfu_watch *watch);
ssize_t klfu_watch_read(struct klfu_watch *watch, struct iov_iter *to);

#endif /* _KLFU_WATCH_H */
