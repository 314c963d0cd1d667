// SPDX-License-Identifier: MIT
/* Handle: an open cache, and the calls on the whole of it. */
#include "native.h"

/* The caller has checked the ranges, which these formats do not. */
PyObject *open_handle(PyObject *Py_UNUSED(module), PyObject *args, PyObject *keywords)
{
	static const char *const names[] = { "name",	"flags",    "owner",	 "policy",
					     "unit",	"capacity", "max_bytes", "ttl_ns",
					     "idle_ns", "mode",	    NULL };
	struct klfu_config config = { .size = sizeof(config) };
	PyObject *name_object, *name = NULL;
	unsigned int flags, owner;
	struct handle *handle;
	int mode = -1, ret;
	const char *text;

	if (!PyArg_ParseTupleAndKeywords(args, keywords, "OII|$IIKKLLi", (char **)names,
					 &name_object, &flags, &owner, &config.policy, &config.unit,
					 &config.capacity, &config.max_bytes, &config.ttl_ns,
					 &config.idle_ns, &mode) ||
	    (name_object != Py_None && !PyUnicode_FSConverter(name_object, &name)))
		return NULL;
	if (mode >= 0) {
		config.flags = KLFU_CONFIG_MODE;
		config.mode = mode;
	}
	if (config.capacity)
		flags |= KLFU_OPEN_CREATE;
	text = name ? PyBytes_AsString(name) : NULL;

	handle = (struct handle *)PyType_GenericAlloc(types.handle, 0);
	ret = handle ? WITHOUT_GIL(klfu_open_with(text, flags, config.capacity ? &config : NULL,
						  owner, &handle->cache)) :
		       -ENOMEM;
	Py_XDECREF(name);
	if (ret) {
		Py_XDECREF(handle);
		return fail(ret, KLFU_ABOUT_NAME, name_object);
	}
	return &handle->base;
}

/* The last close of a nameless cache frees its entries, which takes a while. */
static void handle_dealloc(struct handle *handle)
{
	PyThreadState *thread = PyEval_SaveThread();

	klfu_close(handle->cache);
	PyEval_RestoreThread(thread);
	free_object(handle);
}

static PyObject *fail_on_cache(struct handle *handle, int error)
{
	struct klfu_info info;
	PyObject *name;

	if (PyErr_Occurred() || klfu_get_info(handle->cache, &info, sizeof(info)) || !*info.name)
		return fail(error, KLFU_ABOUT_CACHE, Py_None);
	name = PyUnicode_DecodeFSDefault(info.name);
	if (name)
		fail(error, KLFU_ABOUT_CACHE, name);
	Py_XDECREF(name);
	return NULL;
}

static PyObject *handle_fileno(struct handle *handle, PyObject *Py_UNUSED(nothing))
{
	struct klfu_info info;

	/* If the program has closed the descriptor, its number may be another file's by now. */
	if (klfu_get_info(handle->cache, &info, sizeof(info)) == -EBADF)
		return fail(-EBADF, KLFU_ABOUT_CACHE, Py_None);
	return PyLong_FromLong(klfu_fd(handle->cache));
}

static PyObject *handle_clear(struct handle *handle, PyObject *prefix_object)
{
	struct span prefix;
	int ret;

	if (!to_key(prefix_object, &prefix))
		return NULL;
	ret = WITHOUT_GIL(klfu_clear(handle->cache, prefix.data, prefix.len));
	return ret ? fail_on_cache(handle, ret) : none();
}

static PyObject *handle_clear_label(struct handle *handle, PyObject *label_object)
{
	struct klfu_labels one = { 0 };
	size_t removed;
	int ret;

	if (!add_label(label_object, &one))
		return NULL;
	ret = WITHOUT_GIL(klfu_clear_label(handle->cache, one.list + 1, *one.list, &removed));
	return ret ? fail_on_cache(handle, ret) : PyLong_FromSize_t(removed);
}

static PyObject *handle_sync(struct handle *handle, PyObject *Py_UNUSED(nothing))
{
	int ret = WITHOUT_GIL(klfu_sync(handle->cache));

	return ret ? fail_on_cache(handle, ret) : none();
}

static PyObject *handle_alter(struct handle *handle, PyObject *args)
{
	struct klfu_alter_args changes = { .size = sizeof(changes) };
	int ret;

	if (!PyArg_ParseTuple(args, "IIIIL", &changes.flags, &changes.mode, &changes.uid,
			      &changes.gid, &changes.ttl_ns))
		return NULL;
	ret = WITHOUT_GIL(klfu_alter(handle->cache, &changes));
	return ret ? fail_on_cache(handle, ret) : none();
}

#define FIGURE(name)                                     \
	{                                                \
#name, offsetof(struct klfu_stats, name) \
	}

static const struct {
	const char *name;
	size_t offset;
} figures[] = {
	FIGURE(entries),      FIGURE(cost),	     FIGURE(bytes),	   FIGURE(peak_entries),
	FIGURE(hits),	      FIGURE(misses),	     FIGURE(mapped_hits),  FIGURE(gets_kept),
	FIGURE(gets_dropped), FIGURE(keys_added),    FIGURE(keys_updated), FIGURE(keys_evicted),
	FIGURE(keys_expired), FIGURE(keys_deleted),  FIGURE(cost_added),   FIGURE(cost_evicted),
	FIGURE(sets_dropped), FIGURE(sets_rejected), FIGURE(notices_lost), FIGURE(drains),
	FIGURE(wakeups),      FIGURE(budget),
};

static PyObject *handle_stats(struct handle *handle, PyObject *Py_UNUSED(nothing))
{
	struct klfu_stats stats;
	int ret = WITHOUT_GIL(klfu_get_stats(handle->cache, &stats, sizeof(stats)));
	PyObject *all = ret ? fail_on_cache(handle, ret) : PyDict_New();

	for (size_t i = 0; all && i < sizeof(figures) / sizeof(*figures); i++) {
		const __u64 *figure = (const void *)((const char *)&stats + figures[i].offset);
		PyObject *number = PyLong_FromUnsignedLongLong(*figure);

		if (!number || PyDict_SetItemString(all, figures[i].name, number))
			Py_CLEAR(all);
		Py_XDECREF(number);
	}
	return all;
}

static PyMethodDef handle_methods[] = {
	{ "fileno", METHOD(handle_fileno), METH_NOARGS, NULL },
	{ "read", METHOD(handle_read), METH_VARARGS, NULL },
	{ "read_many", METHOD(handle_read_many), METH_O, NULL },
	{ "write", METHOD(handle_write), METH_VARARGS, NULL },
	{ "write_many", METHOD(handle_write_many), METH_VARARGS, NULL },
	{ "incr", METHOD(handle_incr), METH_VARARGS, NULL },
	{ "lease", METHOD(handle_lease), METH_FASTCALL, NULL },
	{ "waits", METHOD(handle_waits), METH_NOARGS, NULL },
	{ "walk", METHOD(handle_walk), METH_VARARGS, NULL },
	{ "clear", METHOD(handle_clear), METH_O, NULL },
	{ "clear_label", METHOD(handle_clear_label), METH_O, NULL },
	{ "sync", METHOD(handle_sync), METH_NOARGS, NULL },
	{ "alter", METHOD(handle_alter), METH_VARARGS, NULL },
	{ "stats", METHOD(handle_stats), METH_NOARGS, NULL },
	{ 0 },
};

static PyType_Slot handle_slots[] = {
	{ Py_tp_dealloc, handle_dealloc },
	{ Py_tp_methods, handle_methods },
	{ 0 },
};

PyType_Spec handle_spec = {
	.name = "klfu._native.Handle",
	.basicsize = sizeof(struct handle),
	.flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
	.slots = handle_slots,
};
