// SPDX-License-Identifier: MIT
/* Gets: of a value, of its metadata too, and of many. */
#include "native.h"

/* The room for a value whose length is not yet known. */
#define FIRST_TRY_LEN 8192
#define BATCH_FIRST_TRY_LEN 1024

static void *room_in_bytes(void *context, size_t len)
{
	PyObject **value = context;

	Py_XDECREF(*value);
	*value = PyBytes_FromStringAndSize(NULL, len);
	return *value ? PyBytes_AsString(*value) : NULL;
}

/* Fetch a value that was too long for the first try, which has counted as its hit. */
static PyObject *read_long(struct handle *handle, const struct span *key, size_t len, int *error)
{
	struct klfu_meta meta = { .value_len = len };
	PyObject *room = NULL, *value = NULL;

	*error = klfu_read_long(handle->cache, key->data, key->len, room_in_bytes, &room, &meta);
	/* A slice of the whole is no copy. */
	if (!*error)
		value = PySequence_GetSlice(room, 0, meta.value_len);
	if (!*error && !value)
		*error = -ENOMEM;
	Py_XDECREF(room);
	return value;
}

/* Returns the value, or NULL and an @error for fail(), which is -ENOENT for a miss. */
PyObject *read_value(struct handle *handle, const struct span *key, int *error)
{
	char buf[FIRST_TRY_LEN];
	size_t len;

	*error = klfu_get(handle->cache, key->data, key->len, buf, sizeof(buf), &len);
	if (!*error)
		return PyBytes_FromStringAndSize(buf, len);
	return *error == -ERANGE ? read_long(handle, key, len, error) : NULL;
}

PyObject *handle_read(struct handle *handle, PyObject *args)
{
	PyObject *key_object, *found;
	int peek, with_value, ret;
	struct klfu_meta meta;
	void *value = NULL;
	struct span key;

	if (!PyArg_ParseTuple(args, "Opp", &key_object, &peek, &with_value) ||
	    !to_key(key_object, &key))
		return NULL;
	ret = klfu_get_meta(handle->cache, key.data, key.len, peek ? KLFU_F_PEEK : 0,
			    with_value ? &value : NULL, &meta);
	if (ret)
		return ret == -ENOENT ? none() : fail(ret, KLFU_ABOUT_KEY, key_object);
	found = Py_BuildValue("y#KLI", value ? value : "", (Py_ssize_t)(value ? meta.value_len : 0),
			      (unsigned long long)meta.version, (long long)meta.ttl_ns, meta.cost);
	free(value);
	return found;
}

static PyObject *value_of(struct handle *handle, const struct klfu_op *op)
{
	const struct span key = { (const char *)(uintptr_t)op->key, op->key_len };
	int error = op->result;
	PyObject *value = NULL;

	if (!error)
		return PyBytes_FromStringAndSize((const char *)(uintptr_t)op->value, op->found_len);
	if (error == -ERANGE)
		value = read_long(handle, &key, op->found_len, &error);
	if (value)
		return value;
	return error == -ENOENT ? none() : fail_on_key(error, &key);
}

/* Read @count of @keys, from @first on, into the same places of @values. */
static bool read_some(struct handle *handle, PyObject *keys, Py_ssize_t first, Py_ssize_t count,
		      struct klfu_op *ops, PyObject *values)
{
	char *room = (char *)(ops + count);
	struct span key;
	int ret;

	for (Py_ssize_t i = 0; i < count; i++) {
		if (!to_key(PyTuple_GetItem(keys, first + i), &key))
			return false;
		klfu_op_init(&ops[i], KLFU_OP_GET, key.data, key.len,
			     room + i * BATCH_FIRST_TRY_LEN, BATCH_FIRST_TRY_LEN);
	}
	ret = WITHOUT_GIL(klfu_batch(handle->cache, ops, count));
	if (ret) {
		fail(ret, KLFU_ABOUT_CACHE, Py_None);
		return false;
	}
	for (Py_ssize_t i = 0; i < count; i++) {
		PyObject *value = value_of(handle, &ops[i]);

		if (!value || PyList_SetItem(values, first + i, value))
			return false;
	}
	return true;
}

PyObject *handle_read_many(struct handle *handle, PyObject *keys)
{
	const Py_ssize_t total = PyTuple_Size(keys);
	Py_ssize_t count = Py_MIN(total, KLFU_BATCH_MAX);
	struct klfu_op *ops;
	PyObject *values;

	if (total < 0)
		return NULL;
	ops = PyMem_Malloc(count * (sizeof(*ops) + BATCH_FIRST_TRY_LEN));
	if (!ops)
		return PyErr_NoMemory();
	values = PyList_New(total);
	for (Py_ssize_t done = 0; values && done < total; done += count) {
		count = Py_MIN(count, total - done);
		if (!read_some(handle, keys, done, count, ops, values))
			Py_CLEAR(values);
	}
	PyMem_Free(ops);
	return values;
}
