// SPDX-License-Identifier: MIT
/* Walks over the keys that pass a filter. */
#include "walk.h"

#include <ext/pcre/php_pcre.h>

#include "cache.h"
#include "key.h"

/* Returns 1 or 0, or less if PCRE gave up. */
static int matches(zend_string *pattern, const zend_string *name)
{
	pcre_cache_entry *compiled = pcre_get_compiled_regex_cache(pattern);
	pcre2_match_data *groups;
	pcre2_code *code;
	int ret;

	if (!compiled)
		return -1;
	code = php_pcre_pce_re(compiled);
	groups = php_pcre_create_match_data(0, code);
	if (!groups)
		return -1;
	ret = pcre2_match(code, (PCRE2_SPTR)ZSTR_VAL(name), ZSTR_LEN(name), 0, 0, groups,
			  php_pcre_mctx());
	php_pcre_free_match_data(groups);
	/* A key that is not UTF-8 does not match a pattern that is. */
	if (ret <= PCRE2_ERROR_NOMATCH && ret >= PCRE2_ERROR_UTF8_ERR21)
		return 0;
	return ret >= 0 ? 1 : ret;
}

static int passes(const struct filter *filter, zend_string *name)
{
	if (filter->names)
		return zend_hash_exists(filter->names, name);
	return filter->pattern ? matches(filter->pattern, name) : 1;
}

/* *@name is NULL for a stand-in that has gone, or is not PHP's. */
static int read_name(const struct klfu_record *record, zend_string **name)
{
	const char *key = klfu_record_key(record);
	struct klfu_meta meta;
	void *stored;
	int ret;

	if (record->key_len < KLFU_KEY_MAX) {
		*name = zend_string_init(key, record->key_len, false);
		return 0;
	}
	ret = klfu_get_meta(KLFU_G(cache), key, KLFU_KEY_MAX, KLFU_F_PEEK, &stored, &meta);
	*name = ret ? NULL : key_from_header(stored, meta.value_len);
	free(stored);
	return ret == -ENOENT ? 0 : ret;
}

void walk_open(struct walk *walk)
{
	struct klfu *cache = cache_get();

	*walk = (struct walk){ .closes = KLFU_G(closes) };
	if (cache && klfu_iter_open(cache, NULL, 0, 0, &walk->iter))
		walk->failure = klfu_explain(ENOMEM, KLFU_ABOUT_CACHE);
}

void walk_close(struct walk *walk)
{
	klfu_iter_close(walk->iter);
	walk->iter = NULL;
}

/* As klfu_iter_next(). A cache that is destroyed during the walk has no more keys. */
static int next_record(struct walk *walk, const struct klfu_record **record)
{
	while (walk->iter && walk->closes == KLFU_G(closes)) {
		int ret = klfu_iter_next(walk->iter, record);

		if (ret == -EINTR)
			continue;
		if (ret != -EIDRM) {
			walk->begun = true;
			return ret;
		}
		walk_close(walk);
		cache_close();
		if (!walk->begun)
			walk_open(walk);
	}
	return 0;
}

zend_string *walk_next(struct walk *walk, const struct filter *filter, struct klfu_meta *meta)
{
	const struct klfu_record *record;
	zend_string *name;
	int ret;

	while ((ret = next_record(walk, &record)) > 0 && !(ret = read_name(record, &name))) {
		const int verdict = name ? passes(filter, name) : 0;

		if (verdict > 0) {
			*meta = (struct klfu_meta){
				.ttl_ns = record->ttl_ns,
				.tag = record->tag,
				.value_len = record->value_len,
			};
			return name;
		}
		if (name)
			zend_string_release(name);
		if (verdict < 0) {
			walk->failure = "the regular expression has met one of PCRE's limits";
			break;
		}
	}
	if (ret && ret != -EIDRM)
		walk->failure = klfu_explain(ret, KLFU_ABOUT_CACHE);
	walk_close(walk);
	return NULL;
}

const char *walk_each(const struct filter *filter, visit_fn *visit, void *context)
{
	struct klfu_meta meta;
	zend_string *name;
	struct walk walk;

	walk_open(&walk);
	/* A request may run out of memory here, and its worker must not lose the walk's. */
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
	return walk.failure;
}
