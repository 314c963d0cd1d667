// SPDX-License-Identifier: MIT
/* The class APCUIterator. */
#include "iterator.h"

#include <ext/pcre/php_pcre.h>
#include <zend_interfaces.h>

#include "cache.h"
#include "store.h"
#include "tag.h"
#include "walk.h"

enum {
	APC_LIST_ACTIVE = 1,
	APC_LIST_DELETED = 2,
};

/* The fields that an item may have. */
enum {
	APC_ITER_NONE = 0,
	APC_ITER_TYPE = 1 << 0,
	APC_ITER_KEY = 1 << 1,
	APC_ITER_VALUE = 1 << 2,
	APC_ITER_NUM_HITS = 1 << 3,
	APC_ITER_MTIME = 1 << 4,
	APC_ITER_CTIME = 1 << 5,
	APC_ITER_DTIME = 1 << 6,
	APC_ITER_ATIME = 1 << 7,
	APC_ITER_REFCOUNT = 1 << 8,
	APC_ITER_MEM_SIZE = 1 << 9,
	APC_ITER_TTL = 1 << 10,
};

#define APC_ITER_ALL ((zend_long)UINT32_MAX)

struct totals {
	zend_long count;
	zend_long size;
};

struct iterator {
	bool constructed;
	bool started;
	bool counted;
	zend_long format;
	struct filter filter;
	struct totals totals;
	struct walk walk;
	zend_string *name; /* of the present item, or NULL if there is none */
	zval item;
	zend_object object;
};

static zend_class_entry *iterator_class;
static zend_object_handlers handlers;

static struct iterator *iterator_of(zend_object *object)
{
	return (struct iterator *)((char *)object - offsetof(struct iterator, object));
}

/* NULL, with an exception, for a subclass that has not called the constructor. */
static struct iterator *constructed(zend_object *object)
{
	if (iterator_of(object)->constructed)
		return iterator_of(object);
	zend_throw_error(NULL, "Trying to use uninitialized APCUIterator");
	return NULL;
}

static void add_numbers(zval *item, zend_long format, zend_string *name,
			const struct klfu_meta *meta)
{
	const struct entry_times times = tag_times(meta->tag, meta->ttl_ns);
	const struct {
		zend_long flag;
		const char *label;
		zend_long number;
	} fields[] = {
		{ APC_ITER_NUM_HITS, "num_hits", 0 },
		{ APC_ITER_MTIME, "mtime", times.written },
		{ APC_ITER_CTIME, "creation_time", times.written },
		{ APC_ITER_DTIME, "deletion_time", 0 },
		{ APC_ITER_ATIME, "access_time", times.written },
		{ APC_ITER_REFCOUNT, "ref_count", 0 },
		{ APC_ITER_MEM_SIZE, "mem_size", entry_size(name, meta) },
		{ APC_ITER_TTL, "ttl", times.ttl },
	};

	for (size_t i = 0; i < sizeof(fields) / sizeof(fields[0]); i++)
		if (format & fields[i].flag)
			add_assoc_long(item, fields[i].label, fields[i].number);
}

/*
 * The walk reads ahead, so the entry is read again. That is a use of its value, since programs
 * find some keys in no other way.
 */
static int make_item(zval *item, zend_long format, zend_string *name)
{
	struct klfu_meta meta;
	zval value;
	int ret = format & APC_ITER_VALUE ? store_read(name, 0, &value, &meta) :
					    store_read_meta(name, KLFU_F_PEEK, &meta);

	if (ret)
		return ret;
	array_init(item);
	if (format & APC_ITER_TYPE)
		add_assoc_string(item, "type", "user");
	if (format & APC_ITER_KEY)
		add_assoc_str(item, "key", zend_string_copy(name));
	if (format & APC_ITER_VALUE)
		add_assoc_zval(item, "value", &value);
	add_numbers(item, format, name, &meta);
	return 0;
}

/* Takes @name and @item. The old item goes last, since its destructor may use the iterator. */
static void set_item(struct iterator *iterator, zend_string *name, zval *item)
{
	zend_string *old_name = iterator->name;
	zval old_item = iterator->item;

	iterator->name = name;
	if (name)
		ZVAL_COPY_VALUE(&iterator->item, item);
	if (old_name) {
		zend_string_release(old_name);
		zval_ptr_dtor(&old_item);
	}
}

/* An iterator that merely ended would pass for one that has seen every key. */
static void throw_failure(const char *failure)
{
	zend_throw_error(NULL, "APCUIterator cannot walk the cache: %s", failure);
}

static void advance(struct iterator *iterator)
{
	struct walk *walk = &iterator->walk;
	struct klfu_meta meta;
	zend_string *name;
	zval item;

	while (!EG(exception) && (name = walk_next(walk, &iterator->filter, &meta))) {
		const int ret = make_item(&item, iterator->format, name);

		if (!ret) {
			set_item(iterator, name, &item);
			return;
		}
		zend_string_release(name);
		/* The entry or the cache may have gone, and a value that cannot be read is a miss. */
		if (ret != -ENOENT && ret != -ENODEV && ret != -EBADMSG)
			throw_failure(klfu_explain(ret, KLFU_ABOUT_KEY));
	}
	set_item(iterator, NULL, NULL);
	if (walk->failure)
		throw_failure(walk->failure);
}

static void restart(struct iterator *iterator)
{
	iterator->started = true;
	walk_close(&iterator->walk);
	walk_open(&iterator->walk);
	advance(iterator);
}

/* As constructed(), and at the first item if it has not been rewound yet. */
static struct iterator *started(zend_object *object)
{
	struct iterator *iterator = constructed(object);

	if (iterator && !iterator->started)
		restart(iterator);
	return EG(exception) ? NULL : iterator;
}

static void count_entry(zend_string *name, const struct klfu_meta *meta, void *context)
{
	struct totals *totals = context;

	totals->count++;
	totals->size += entry_size(name, meta);
}

static const struct totals *totals_of(zend_object *object)
{
	struct iterator *iterator = constructed(object);
	const char *failure;

	if (!iterator)
		return NULL;
	if (iterator->counted)
		return &iterator->totals;
	iterator->totals = (struct totals){ 0 };
	failure = walk_each(&iterator->filter, count_entry, &iterator->totals);
	if (failure) {
		throw_failure(failure);
		return NULL;
	}
	iterator->counted = true;
	return &iterator->totals;
}

static HashTable *name_set(HashTable *names)
{
	HashTable *set = zend_new_array(zend_hash_num_elements(names));
	zval *name;

	ZEND_HASH_FOREACH_VAL(names, name) {
		ZVAL_DEREF(name);
		if (Z_TYPE_P(name) == IS_STRING)
			zend_hash_add_empty_element(set, Z_STR_P(name));
	}
	ZEND_HASH_FOREACH_END();
	return set;
}

static void clear(struct iterator *iterator)
{
	walk_close(&iterator->walk);
	if (iterator->filter.pattern)
		zend_string_release(iterator->filter.pattern);
	if (iterator->filter.names)
		zend_array_destroy(iterator->filter.names);
	iterator->filter = (struct filter){ 0 };
	iterator->walk.failure = NULL;
	iterator->started = false;
	iterator->counted = false;
}

static ZEND_METHOD(APCUIterator, __construct)
{
	zend_long format = APC_ITER_ALL, chunk_size = 0, list = APC_LIST_ACTIVE;
	struct iterator *iterator = iterator_of(Z_OBJ_P(ZEND_THIS));
	zend_string *pattern = NULL;
	zval *search = NULL;

	if (zend_parse_parameters(ZEND_NUM_ARGS(), "|z!lll", &search, &format, &chunk_size, &list))
		return;
	if (search && Z_TYPE_P(search) == IS_STRING && Z_STRLEN_P(search))
		pattern = Z_STR_P(search);
	if (pattern && !pcre_get_compiled_regex_cache(pattern))
		zend_argument_value_error(1, "must be a valid regular expression");
	else if (format > APC_ITER_ALL)
		zend_argument_value_error(2, "must be a mask of APC_ITER_* constants");
	else if (chunk_size < 0)
		zend_argument_value_error(3, "must be greater than or equal to 0");
	else if (list != APC_LIST_ACTIVE && list != APC_LIST_DELETED)
		zend_argument_value_error(4, "must be APC_LIST_ACTIVE or APC_LIST_DELETED");
	if (EG(exception))
		return;

	clear(iterator);
	iterator->constructed = true;
	iterator->format = format;
	if (list == APC_LIST_DELETED)
		iterator->filter.names = zend_new_array(0); /* nothing outlasts its deletion */
	else if (search && Z_TYPE_P(search) == IS_ARRAY)
		iterator->filter.names = name_set(Z_ARRVAL_P(search));
	else if (pattern)
		iterator->filter.pattern = zend_string_copy(pattern);
}

static ZEND_METHOD(APCUIterator, rewind)
{
	struct iterator *iterator;

	ZEND_PARSE_PARAMETERS_NONE();
	iterator = constructed(Z_OBJ_P(ZEND_THIS));
	if (iterator)
		restart(iterator);
}

static ZEND_METHOD(APCUIterator, next)
{
	struct iterator *iterator;

	ZEND_PARSE_PARAMETERS_NONE();
	iterator = constructed(Z_OBJ_P(ZEND_THIS));
	if (iterator)
		advance(iterator);
}

static ZEND_METHOD(APCUIterator, valid)
{
	struct iterator *iterator;

	ZEND_PARSE_PARAMETERS_NONE();
	iterator = started(Z_OBJ_P(ZEND_THIS));
	RETURN_BOOL(iterator && iterator->name);
}

static ZEND_METHOD(APCUIterator, key)
{
	struct iterator *iterator;

	ZEND_PARSE_PARAMETERS_NONE();
	iterator = started(Z_OBJ_P(ZEND_THIS));
	if (iterator && iterator->name)
		RETURN_STR_COPY(iterator->name);
	if (iterator)
		zend_throw_error(NULL, "Cannot call key() on invalid iterator");
}

static ZEND_METHOD(APCUIterator, current)
{
	struct iterator *iterator;

	ZEND_PARSE_PARAMETERS_NONE();
	iterator = started(Z_OBJ_P(ZEND_THIS));
	if (iterator && iterator->name)
		RETURN_COPY(&iterator->item);
	if (iterator)
		zend_throw_error(NULL, "Cannot call current() on invalid iterator");
}

static ZEND_METHOD(APCUIterator, getTotalHits)
{
	ZEND_PARSE_PARAMETERS_NONE();
	if (constructed(Z_OBJ_P(ZEND_THIS)))
		RETURN_LONG(0);
}

static ZEND_METHOD(APCUIterator, getTotalSize)
{
	const struct totals *totals;

	ZEND_PARSE_PARAMETERS_NONE();
	totals = totals_of(Z_OBJ_P(ZEND_THIS));
	if (totals)
		RETURN_LONG(totals->size);
}

static ZEND_METHOD(APCUIterator, getTotalCount)
{
	const struct totals *totals;

	ZEND_PARSE_PARAMETERS_NONE();
	totals = totals_of(Z_OBJ_P(ZEND_THIS));
	if (totals)
		RETURN_LONG(totals->count);
}

bool is_iterator(const zval *value)
{
	return Z_TYPE_P(value) == IS_OBJECT &&
	       instanceof_function(Z_OBJCE_P(value), iterator_class);
}

static void delete_entry(zend_string *name, const struct klfu_meta *meta, void *context)
{
	const int ret = store_delete(name);
	bool *all_gone = context;

	if (ret && ret != -ENOENT)
		*all_gone = false;
}

bool iterator_delete_all(zend_object *object)
{
	struct iterator *iterator = constructed(object);
	bool all_gone = true;

	/* The second look finds whether a cache that was destroyed had a successor to walk. */
	return iterator && cache_get() && !walk_each(&iterator->filter, delete_entry, &all_gone) &&
	       all_gone && cache_get();
}

static zend_object *create_object(zend_class_entry *class)
{
	struct iterator *iterator = zend_object_alloc(sizeof(*iterator), class);

	zend_object_std_init(&iterator->object, class);
	object_properties_init(&iterator->object, class);
	iterator->object.handlers = &handlers;
	return &iterator->object;
}

static void free_object(zend_object *object)
{
	clear(iterator_of(object));
	set_item(iterator_of(object), NULL, NULL);
	zend_object_std_dtor(object);
}

/* clang-format off */
ZEND_BEGIN_ARG_INFO_EX(takes_search, 0, 0, 0)
	ZEND_ARG_INFO_WITH_DEFAULT_VALUE(0, search, "null")
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(0, format, IS_LONG, 0, "APC_ITER_ALL")
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(0, chunk_size, IS_LONG, 0, "0")
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(0, list, IS_LONG, 0, "APC_LIST_ACTIVE")
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(gives_nothing, 0, 0, MAY_BE_VOID)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(gives_bool, 0, 0, MAY_BE_BOOL)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(gives_key, 0, 0, MAY_BE_STRING | MAY_BE_LONG)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(gives_mixed, 0, 0, MAY_BE_ANY)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(gives_int, 0, 0, MAY_BE_LONG)
ZEND_END_ARG_INFO()

static const zend_function_entry methods[] = {
	ZEND_ME(APCUIterator, __construct, takes_search, ZEND_ACC_PUBLIC)
	ZEND_ME(APCUIterator, rewind, gives_nothing, ZEND_ACC_PUBLIC)
	ZEND_ME(APCUIterator, next, gives_nothing, ZEND_ACC_PUBLIC)
	ZEND_ME(APCUIterator, valid, gives_bool, ZEND_ACC_PUBLIC)
	ZEND_ME(APCUIterator, key, gives_key, ZEND_ACC_PUBLIC)
	ZEND_ME(APCUIterator, current, gives_mixed, ZEND_ACC_PUBLIC)
	ZEND_ME(APCUIterator, getTotalHits, gives_int, ZEND_ACC_PUBLIC)
	ZEND_ME(APCUIterator, getTotalSize, gives_int, ZEND_ACC_PUBLIC)
	ZEND_ME(APCUIterator, getTotalCount, gives_int, ZEND_ACC_PUBLIC)
	ZEND_FE_END
};

/* clang-format on */

#define DECLARE_CONSTANT(name) REGISTER_LONG_CONSTANT(#name, name, CONST_PERSISTENT)

void iterator_register(int module_number)
{
	zend_class_entry class;

	DECLARE_CONSTANT(APC_LIST_ACTIVE);
	DECLARE_CONSTANT(APC_LIST_DELETED);
	DECLARE_CONSTANT(APC_ITER_TYPE);
	DECLARE_CONSTANT(APC_ITER_KEY);
	DECLARE_CONSTANT(APC_ITER_VALUE);
	DECLARE_CONSTANT(APC_ITER_NUM_HITS);
	DECLARE_CONSTANT(APC_ITER_MTIME);
	DECLARE_CONSTANT(APC_ITER_CTIME);
	DECLARE_CONSTANT(APC_ITER_DTIME);
	DECLARE_CONSTANT(APC_ITER_ATIME);
	DECLARE_CONSTANT(APC_ITER_REFCOUNT);
	DECLARE_CONSTANT(APC_ITER_MEM_SIZE);
	DECLARE_CONSTANT(APC_ITER_TTL);
	DECLARE_CONSTANT(APC_ITER_NONE);
	DECLARE_CONSTANT(APC_ITER_ALL);

	INIT_CLASS_ENTRY(class, "APCUIterator", methods);
	iterator_class = zend_register_internal_class(&class);
	iterator_class->create_object = create_object;
	zend_class_implements(iterator_class, 1, zend_ce_iterator);

	handlers = std_object_handlers;
	handlers.offset = offsetof(struct iterator, object);
	handlers.free_obj = free_object;
	handlers.clone_obj = NULL;
}
