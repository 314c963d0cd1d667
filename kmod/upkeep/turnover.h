/* SPDX-License-Identifier: GPL-2.0 */
/* Admission, eviction and expiry: what keeps the policy and the wheel in step with the table. */
#ifndef _KLFU_TURNOVER_H
#define _KLFU_TURNOVER_H

#include "partition.h"

/* The partition is zeroed but for its constant fields, and its store is initialised. */
void klfu_partition_init(struct klfu_partition *partition, const struct klfu_config *config);

/* All under the lock. Those that remove an entry void every place. */
void klfu_partition_admit(struct klfu_partition *partition, const struct klfu_place *place,
			  struct klfu_entry *entry, enum klfu_write_kind kind, u8 popularity);
void klfu_partition_replace(struct klfu_partition *partition, const struct klfu_place *place,
			    struct klfu_entry *old, struct klfu_entry *entry,
			    enum klfu_write_kind kind, u8 cause);
void klfu_partition_retime(struct klfu_partition *partition, const struct klfu_place *place,
			   struct klfu_entry *entry);
/* This one leaves the table as large as it was, and so the other places good. */
void klfu_partition_unlink(struct klfu_partition *partition, const struct klfu_place *place,
			   struct klfu_entry *entry, enum klfu_cause cause);
void klfu_partition_remove(struct klfu_partition *partition, const struct klfu_place *place,
			   struct klfu_entry *entry, enum klfu_cause cause);
bool klfu_partition_expire(struct klfu_partition *partition, u64 now);
unsigned long klfu_partition_shed(struct klfu_partition *partition, u64 cost, unsigned long bytes,
				  bool coldest);
bool klfu_partition_overshot(struct klfu_partition *partition, unsigned int shift);
void klfu_partition_review(struct klfu_partition *partition);

#endif /* _KLFU_TURNOVER_H */
