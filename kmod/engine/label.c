// SPDX-License-Identifier: GPL-2.0
/* A link starts on a granule, and so has a handle of its own. */
#include "label.h"

#define GRANULE KLFU_STORE_GRANULE

static u32 link_granules(size_t len)
{
	return DIV_ROUND_UP(offsetof(struct klfu_label_link, bytes) + len, GRANULE);
}

/* @entry may be NULL. */
static struct klfu_label_link *first_link(const struct klfu_entry *entry)
{
	if (!entry || !(klfu_entry_state(entry) & KLFU_LABELLED))
		return NULL;
	return (void *)entry + klfu_entry_bare_size(entry);
}

static struct klfu_label_link *next_link(const struct klfu_label_link *link)
{
	u32 granules = link_granules(link->len);

	return granules < link->granules_left ? (void *)link + granules * GRANULE : NULL;
}

#define for_each_link(link, entry) for (link = first_link(entry); link; link = next_link(link))

int klfu_labels_check(const struct klfu_label *labels, unsigned int count)
{
	if (count > KLFU_MAX_LABELS)
		return -E2BIG;
	while (count--)
		if (labels[count].len - 1 >= KLFU_LABEL_MAX)
			return labels[count].len ? -ENAMETOOLONG : -EINVAL;
	return 0;
}

u32 klfu_labels_size(const struct klfu_label *labels, unsigned int count)
{
	u32 granules = 0;

	while (count--)
		granules += link_granules(labels[count].len);
	return granules * GRANULE;
}

void klfu_labels_write(struct klfu_entry *entry, const struct klfu_label *labels,
		       unsigned int count)
{
	struct klfu_label_link *link;

	for_each_link(link, entry) {
		link->offset = ((void *)link - (void *)entry) / GRANULE;
		link->granules_left = klfu_labels_size(labels, count--) / GRANULE;
		link->len = labels->len;
		memcpy(link->bytes, labels++->data, link->len);
	}
}

unsigned int klfu_labels_read(const struct klfu_entry *entry, struct klfu_label *labels)
{
	const struct klfu_label_link *link;
	unsigned int count = 0;

	for_each_link(link, entry)
		labels[count++] = (struct klfu_label){ link->bytes, link->len };
	return count;
}

u32 klfu_labels_pack(const struct klfu_entry *entry, u8 *list)
{
	const struct klfu_label_link *link;
	u32 len = 0;

	for_each_link(link, entry) {
		if (list) {
			list[len] = link->len;
			memcpy(list + len + 1, link->bytes, link->len);
		}
		len += 1 + link->len;
	}
	if (len && list)
		memset(list + len, 0, 8 - len % 8);
	return len ? len + 8 - len % 8 : 0;
}

static struct klfu_label_link *link_at(const struct klfu_label_index *index, u32 handle)
{
	return klfu_heap_at(index->heap, handle);
}

static bool has_label(const struct klfu_label_link *link, const void *label, u32 len)
{
	return link->len == len && klfu_store_same_key(link->bytes, label, len);
}

/* Where the tree has the label's first link, or would have it. */
static u32 *find_slot(struct klfu_label_index *index, const void *label, u32 len)
{
	u64 path = klfu_store_hash(index->secret, label, len);
	u32 *slot = &index->root;

	klfu_heap_assert_locked(index->heap);
	for (; *slot && !has_label(link_at(index, *slot), label, len); path /= 2)
		slot = &link_at(index, *slot)->children[path % 2];
	return slot;
}

/* Put a link in its ring: after @prev, or with 0 last. */
static void add_link(struct klfu_label_index *index, u32 handle, u32 prev)
{
	struct klfu_label_link *link = link_at(index, handle);
	u32 *slot = prev ? NULL : find_slot(index, link->bytes, link->len);

	link->children[0] = 0;
	link->children[1] = 0;
	link->is_first = slot && !*slot;
	if (link->is_first) {
		*slot = handle;
		link->prev = handle;
		link->next = handle;
		return;
	}
	link->prev = prev ?: link_at(index, *slot)->prev;
	link->next = link_at(index, link->prev)->next;
	link_at(index, link->prev)->next = handle;
	link_at(index, link->next)->prev = handle;
}

/* Any leaf below a node can take its place, since their paths agree so far. Returns 0 for none. */
static u32 pluck_leaf(struct klfu_label_index *index, struct klfu_label_link *link)
{
	u32 *slot = NULL, leaf = 0;

	while (link->children[0] || link->children[1]) {
		slot = &link->children[!link->children[0]];
		leaf = *slot;
		link = link_at(index, leaf);
	}
	if (slot)
		*slot = 0;
	return leaf;
}

static void remove_link(struct klfu_label_index *index, u32 handle)
{
	struct klfu_label_link *link = link_at(index, handle);
	u32 heir;

	if (link->is_first) {
		heir = link->next != handle ? link->next : pluck_leaf(index, link);
		*find_slot(index, link->bytes, link->len) = heir;
		if (heir) {
			link_at(index, heir)->is_first = true;
			link_at(index, heir)->children[0] = link->children[0];
			link_at(index, heir)->children[1] = link->children[1];
		}
	}
	link_at(index, link->prev)->next = link->next;
	link_at(index, link->next)->prev = link->prev;
}

void klfu_labels_replace(struct klfu_label_index *index, u32 old, u32 new)
{
	const struct klfu_entry *was = old ? klfu_heap_at(index->heap, old) : NULL;
	const struct klfu_entry *now = new ? klfu_heap_at(index->heap, new) : NULL;
	const struct klfu_label_link *link, *same;

	for_each_link(link, now) {
		for_each_link(same, was)
			if (has_label(same, link->bytes, link->len))
				break;
		add_link(index, new + link->offset, same ? old + same->offset : 0);
	}
	for_each_link(link, was)
		remove_link(index, old + link->offset);
}

u32 klfu_label_oldest(struct klfu_label_index *index, const struct klfu_label *label)
{
	u32 handle = *find_slot(index, label->data, label->len);

	return handle ? handle - link_at(index, handle)->offset : 0;
}
