// SPDX-License-Identifier: MIT
/* Writes that Python names by opcode, singly and in batches, and counters. */
#include "native.h"

static void prepare(struct klfu_op *op, int opcode, const struct span *key,
		    const struct span *value, const struct klfu_opts *opts)
{
	klfu_op_init(op, opcode, key->data, key->len, value->data, value->len);
	op->flags = opts->flags;
	op->ttl_ns = opts->ttl_ns;
	op->cost = opts->cost;
	if (opts->labels && *opts->labels->list) {
		op->flags |= KLFU_F_LABELS;
		op->labels = (uintptr_t)opts->labels->list;
	}
}

PyObject *handle_write(struct handle *handle, PyObject *args)
{
	PyObject *key_object, *ttl = Py_None, *cost = Py_None, *labels = Py_None;
	struct span key, value = { 0 };
	unsigned long long version = 0;
	unsigned int flags = 0;
	struct options options;
	struct klfu_op op;
	int opcode, ret;

	if (!PyArg_ParseTuple(args, "iO|O&OOKIO", &opcode, &key_object, to_bytes, &value, &ttl,
			      &cost, &version, &flags, &labels) ||
	    !to_key(key_object, &key) || !to_options(ttl, cost, labels, &options))
		return NULL;
	options.opts.flags |= flags;
	prepare(&op, opcode, &key, &value, &options.opts);
	op.version = version;
	ret = WITHOUT_GIL(klfu_exec(handle->cache, &op));
	if (ret && ret != -ENOENT && ret != -EEXIST && ret != -ESTALE)
		return fail(ret, KLFU_ABOUT_KEY, key_object);
	return PyBool_FromLong(!ret);
}

static PyObject *run_batch(struct handle *handle, struct klfu_op *ops, Py_ssize_t count)
{
	int ret = WITHOUT_GIL(klfu_batch(handle->cache, ops, count));
	PyObject *errors = ret ? fail(ret, KLFU_ABOUT_CACHE, Py_None) : PyList_New(count);

	for (Py_ssize_t i = 0; errors && i < count; i++) {
		PyObject *error = PyLong_FromLong(-ops[i].result);

		if (!error || PyList_SetItem(errors, i, error))
			Py_CLEAR(errors);
	}
	return errors;
}

/* It takes tuples, which no other thread can change while the operations point into them. */
PyObject *handle_write_many(struct handle *handle, PyObject *args)
{
	PyObject *keys, *values = NULL, *ttl = Py_None, *labels = Py_None, *errors = NULL;
	struct span key, value = { 0 };
	struct options options;
	Py_ssize_t count, i;
	struct klfu_op *ops;
	int opcode;

	if (!PyArg_ParseTuple(args, "iO!|O!OO", &opcode, &PyTuple_Type, &keys, &PyTuple_Type,
			      &values, &ttl, &labels) ||
	    !to_options(ttl, Py_None, labels, &options))
		return NULL;
	count = PyTuple_Size(keys);
	if (values && PyTuple_Size(values) != count)
		return PyErr_Format(PyExc_ValueError, "give a value for each key");
	ops = PyMem_New(struct klfu_op, count);
	if (!ops)
		return PyErr_NoMemory();
	for (i = 0; i < count; i++) {
		if (!to_key(PyTuple_GetItem(keys, i), &key) ||
		    (values && !to_bytes(PyTuple_GetItem(values, i), &value)))
			break;
		prepare(&ops[i], opcode, &key, &value, &options.opts);
	}
	if (i == count)
		errors = run_batch(handle, ops, count);
	PyMem_Free(ops);
	return errors;
}

PyObject *handle_incr(struct handle *handle, PyObject *args)
{
	PyObject *key_object, *ttl, *labels;
	struct options options;
	struct span key;
	long long step;
	int64_t sum;
	int ret;

	if (!PyArg_ParseTuple(args, "OLOO", &key_object, &step, &ttl, &labels) ||
	    !to_key(key_object, &key) || !to_options(ttl, Py_None, labels, &options))
		return NULL;
	ret = WITHOUT_GIL(klfu_incr(handle->cache, key.data, key.len, step, &options.opts, &sum));
	return ret ? fail(ret, KLFU_ABOUT_KEY, key_object) : PyLong_FromLongLong(sum);
}
