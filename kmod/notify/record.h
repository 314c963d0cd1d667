/* SPDX-License-Identifier: GPL-2.0 */
/* An entry as scans and notices give it to userspace. */
#ifndef _KLFU_RECORD_H
#define _KLFU_RECORD_H

#include "../store/blob.h"

static inline u32 klfu_record_size(const struct klfu_entry *entry, bool with_value)
{
	return ALIGN(sizeof(struct klfu_record) + entry->key_len +
			     (with_value ? klfu_value_len(entry) : 0),
		     8);
}

static inline struct klfu_record klfu_record_of(const struct klfu_entry *entry, enum klfu_unit unit,
						bool with_value)
{
	struct klfu_store_extra extra = klfu_entry_extra(entry, unit);

	return (struct klfu_record){
		.size = klfu_record_size(entry, with_value),
		.key_offset = sizeof(struct klfu_record),
		.key_len = entry->key_len,
		.value_len = klfu_value_len(entry),
		.cost = extra.cost,
		.version = entry->version,
		.tag = extra.tag,
		.flags = with_value ? KLFU_RECORD_VALUE : 0,
	};
}

#endif /* _KLFU_RECORD_H */
