// SPDX-License-Identifier: MIT
/* Walk: an iterator over a cache's keys and values. */
#include "native.h"

struct walk {
	PyObject base;
	struct handle *handle; /* NULL after the end, so that the cache can close */
	struct klfu_iter *iter;
	bool running; /* a thread is in the library, without the GIL */
};

PyObject *handle_walk(struct handle *handle, PyObject *args)
{
	struct span prefix;
	int with_values, ret;
	struct walk *walk;

	if (!PyArg_ParseTuple(args, "O&p", to_key, &prefix, &with_values))
		return NULL;
	walk = (struct walk *)PyType_GenericAlloc(types.walk, 0);
	if (!walk)
		return NULL;
	ret = klfu_iter_open(handle->cache, prefix.data, prefix.len,
			     with_values ? KLFU_SCAN_VALUES : 0, &walk->iter);
	if (ret) {
		Py_DECREF(walk);
		return fail(ret, KLFU_ABOUT_CACHE, Py_None);
	}
	walk->handle = (struct handle *)Py_NewRef(&handle->base);
	return &walk->base;
}

static void end_walk(struct walk *walk)
{
	struct handle *handle = walk->handle;

	klfu_iter_close(walk->iter);
	walk->iter = NULL;
	walk->handle = NULL;
	Py_XDECREF(handle);
}

static PyObject *walk_next(struct walk *walk)
{
	const struct klfu_record *record;
	const char *value;
	PyObject *entry;
	int ret;

	if (walk->running)
		return PyErr_Format(PyExc_ValueError, "another thread is using this iterator");
	if (!walk->handle)
		return NULL;
	walk->running = true;
	ret = WITHOUT_GIL(klfu_iter_next(walk->iter, &record));
	if (ret > 0) {
		value = klfu_record_value(record);
		entry = Py_BuildValue("y#y#", klfu_record_key(record), (Py_ssize_t)record->key_len,
				      value ? value : "",
				      (Py_ssize_t)(value ? record->value_len : 0));
	} else {
		entry = ret ? fail(ret, KLFU_ABOUT_CACHE, Py_None) : NULL;
		end_walk(walk);
	}
	walk->running = false;
	return entry;
}

static void walk_dealloc(struct walk *walk)
{
	end_walk(walk);
	free_object(walk);
}

static PyType_Slot walk_slots[] = {
	{ Py_tp_dealloc, walk_dealloc },
	{ Py_tp_iter, PyObject_SelfIter },
	{ Py_tp_iternext, walk_next },
	{ 0 },
};

PyType_Spec walk_spec = {
	.name = "klfu._native.Walk",
	.basicsize = sizeof(struct walk),
	.flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
	.slots = walk_slots,
};
