// SPDX-License-Identifier: MIT
/* Walks over the keys that pass a filter. */
#include "walk.h"

#include <ext/pcre/php_pcre.h>

#include "cache.h"
#include "key.h"

static bool matches(zend_string *pattern, const zend_string *name)
{
	pcre_cache_entry *compiled = pcre_get_compiled_regex_cache(pattern);
	pcre2_match_data *groups;
	pcre2_code *code;
	int ret;

	if (!compiled)
		return false;
	code = php_pcre_pce_re(compiled);
	groups = php_pcre_create_match_data(0, code);
	if (!groups)
		return false;
	ret = pcre2_match(code, (PCRE2_SPTR)ZSTR_VAL(name), ZSTR_LEN(name), 0, 0, groups,
			  php_pcre_mctx());
	php_pcre_free_match_data(groups);
	return ret >= 0;
}

static bool passes(const struct filter *filter, zend_string *name)
{
	if (filter->names)
		return zend_hash_exists(filter->names, name);
	return !filter->pattern || matches(filter->pattern, name);
}

static zend_string *name_of(struct klfu *cache, const struct klfu_record *record)
{
	const char *key = klfu_record_key(record);
	zend_string *name = NULL;
	struct klfu_meta meta;
	char *stored;

	if (record->key_len < KLFU_KEY_MAX)
		return zend_string_init(key, record->key_len, false);

	meta.value_len = record->value_len;
	for (int ret = -ERANGE; ret == -ERANGE; efree(stored)) {
		stored = emalloc(meta.value_len);
		ret = klfu_read(cache, key, KLFU_KEY_MAX, KLFU_F_PEEK, stored, meta.value_len,
				&meta);
		if (!ret)
			name = key_from_header(stored, meta.value_len);
	}
	return name;
}

void walk_open(struct walk *walk)
{
	*walk = (struct walk){ .cache = cache_open() };
	if (walk->cache)
		klfu_iter_open(walk->cache, NULL, 0, 0, &walk->iter);
}

void walk_close(struct walk *walk)
{
	klfu_iter_close(walk->iter);
	klfu_close(walk->cache);
	*walk = (struct walk){ 0 };
}

zend_string *walk_next(struct walk *walk, const struct filter *filter, struct klfu_meta *meta)
{
	const struct klfu_record *record;
	zend_string *name;

	while (walk->iter && klfu_iter_next(walk->iter, &record) > 0) {
		name = name_of(walk->cache, record);
		if (!name)
			continue;
		if (passes(filter, name)) {
			*meta = (struct klfu_meta){
				.ttl_ns = record->ttl_ns,
				.tag = record->tag,
				.value_len = record->value_len,
			};
			return name;
		}
		zend_string_release(name);
	}
	walk_close(walk);
	return NULL;
}

void walk_each(const struct filter *filter, visit_fn *visit, void *context)
{
	struct klfu_meta meta;
	zend_string *name;
	struct walk walk;

	walk_open(&walk);
	/* A request may run out of memory here, and its worker must not lose a descriptor. */
	/* clang-format off */
	zend_try {
		while ((name = walk_next(&walk, filter, &meta))) {
			visit(name, &meta, context);
			zend_string_release(name);
		}
	} zend_catch {
		walk_close(&walk);
		zend_bailout();
	} zend_end_try();
	/* clang-format on */
}
