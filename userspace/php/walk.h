/* SPDX-License-Identifier: MIT */
#ifndef PHP_KLFU_WALK_H
#define PHP_KLFU_WALK_H

#include <php.h>

#include <klfu.h>

/* Which keys a walk gives. All zeroes is every key. */
struct filter {
	zend_string *pattern;
	HashTable *names;
};

/*
 * A walk uses the request's handle: by now the process may have other rights, and the settings
 * may name another cache. That handle is closed under it only if the cache has been destroyed.
 */
struct walk {
	struct klfu_iter *iter; /* NULL after the end */
	unsigned int closes; /* the thread's, when @iter was opened */
	bool begun;
	const char *failure; /* why it ended before its last key, or NULL */
};

/* Without a cache, the walk is empty. */
void walk_open(struct walk *walk);
void walk_close(struct walk *walk);

/* The next key, for the caller to release; or NULL, at the end or after a failure. */
zend_string *walk_next(struct walk *walk, const struct filter *filter, struct klfu_meta *meta);

typedef void visit_fn(zend_string *name, const struct klfu_meta *meta, void *context);

/* Returns the walk's failure. */
const char *walk_each(const struct filter *filter, visit_fn *visit, void *context);

/* The size that is reported for an entry. */
static inline zend_long entry_size(const zend_string *name, const struct klfu_meta *meta)
{
	return ZSTR_LEN(name) + meta->value_len;
}

#endif /* PHP_KLFU_WALK_H */
