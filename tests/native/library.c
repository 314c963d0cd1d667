// SPDX-License-Identifier: GPL-2.0
#include "library.h"

void native_fail(const char *file, int line, const char *what)
{
	fprintf(stderr, "%s:%d: %s\n", file, line, what);
	abort();
}

unsigned long native_find_bit(const unsigned long *map, unsigned long size, unsigned long from,
			      unsigned long invert)
{
	for (; from < size; from = round_down(from, BITS_PER_LONG) + BITS_PER_LONG) {
		unsigned long word = (map[from / BITS_PER_LONG] ^ invert) >> from % BITS_PER_LONG;

		if (word)
			return min(from + __ffs64(word), size);
	}
	return size;
}

void memset32(u32 *words, u32 value, size_t count)
{
	while (count--)
		words[count] = value;
}

void rb_add(struct rb_node *node, struct rb_root *root,
	    bool (*less)(struct rb_node *node, const struct rb_node *other))
{
	struct rb_node **place = &root->rb_node;

	for (*node = (struct rb_node){}; *place;) {
		node->parent = *place;
		place = less(node, *place) ? &(*place)->rb_left : &(*place)->rb_right;
	}
	*place = node;
}

static struct rb_node *leftmost(struct rb_node *node)
{
	while (node->rb_left)
		node = node->rb_left;
	return node;
}

/* The left subtree goes under the first node of the right one, which takes the node's place. */
void rb_erase(struct rb_node *node, struct rb_root *root)
{
	struct rb_node *heir = node->rb_right ?: node->rb_left, *parent = node->parent;

	if (node->rb_right && node->rb_left) {
		node->rb_left->parent = leftmost(heir);
		node->rb_left->parent->rb_left = node->rb_left;
	}
	if (heir)
		heir->parent = parent;
	if (!parent)
		root->rb_node = heir;
	else if (parent->rb_left == node)
		parent->rb_left = heir;
	else
		parent->rb_right = heir;
}

struct rb_node *rb_next(const struct rb_node *node)
{
	if (node->rb_right)
		return leftmost(node->rb_right);
	while (node->parent && node->parent->rb_right == node)
		node = node->parent;
	return node->parent;
}

struct rb_node *rb_find_first(const void *key, const struct rb_root *root,
			      int (*compare)(const void *key, const struct rb_node *node))
{
	struct rb_node *node = root->rb_node, *first = NULL;

	while (node) {
		int order = compare(key, node);

		if (!order)
			first = node;
		node = order <= 0 ? node->rb_left : node->rb_right;
	}
	return first;
}
