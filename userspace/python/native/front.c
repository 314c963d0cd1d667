// SPDX-License-Identifier: MIT
/* Front: the base of klfu.Cache, with the calls that must not pay for a Python frame. */
#include "native.h"

#include <structmember.h>

#define COUNTER_DIGITS_MAX 19

struct front {
	PyObject base;
	struct handle *handle; /* NULL once closed */
	PyObject *codec; /* NULL or None for bytes */
};

struct signature {
	const char *function;
	const char *const *names; /* ends with NULL */
	int required;
	int positional;
};

static PyObject *dumps_name, *loads_name;

int front_init(void)
{
	dumps_name = PyUnicode_InternFromString("dumps");
	loads_name = PyUnicode_InternFromString("loads");
	return dumps_name && loads_name ? 0 : -1;
}

static bool bind_keyword(const struct signature *signature, PyObject *name, PyObject *value,
			 PyObject **bound)
{
	for (int i = 0; signature->names[i]; i++) {
		if (!bound[i] && !PyUnicode_CompareWithASCIIString(name, signature->names[i])) {
			bound[i] = value;
			return true;
		}
	}
	PyErr_Format(PyExc_TypeError, "%s() got an unexpected or repeated argument %R",
		     signature->function, name);
	return false;
}

/* The stable ABI has no parser for METH_FASTCALL. @bound starts as NULLs. */
static inline bool bind_arguments(const struct signature *signature, PyObject *const *args,
				  Py_ssize_t count, PyObject *keywords, PyObject **bound)
{
	if (count > signature->positional) {
		PyErr_Format(PyExc_TypeError, "%s() takes at most %d positional arguments, not %zd",
			     signature->function, signature->positional, count);
		return false;
	}
	for (int i = 0; i < signature->positional; i++)
		bound[i] = i < count ? args[i] : NULL;
	for (Py_ssize_t i = 0; keywords && i < Py_SIZE(keywords); i++)
		if (!bind_keyword(signature, PyTuple_GetItem(keywords, i), args[count + i], bound))
			return false;
	for (int i = 0; i < signature->required; i++) {
		if (!bound[i]) {
			PyErr_Format(PyExc_TypeError, "%s() needs the argument '%s'",
				     signature->function, signature->names[i]);
			return false;
		}
	}
	return true;
}

/* A new reference, since another thread may close the cache during the call. */
static struct handle *hold_handle(struct front *front)
{
	if (!front->handle) {
		PyErr_SetString(PyExc_ValueError, "the cache is closed");
		return NULL;
	}
	Py_INCREF(&front->handle->base);
	return front->handle;
}

static bool has_codec(const struct front *front)
{
	return front->codec && front->codec != Py_None;
}

/* Whether @data is a number as the kernel's counters spell it. */
static bool is_counter(PyObject *data)
{
	const char *digits = PyBytes_AsString(data);
	size_t len = Py_SIZE(data);

	if (*digits == '-') {
		digits++;
		len--;
	}
	return len && len <= COUNTER_DIGITS_MAX && strspn(digits, "0123456789") == len;
}

/* A counter is decimal text whatever the codec, and most codecs cannot read that. */
static PyObject *front_decode(struct front *front, PyObject *data)
{
	PyObject *value;

	if (!has_codec(front))
		return Py_NewRef(data);
	value = PyObject_CallMethodObjArgs(front->codec, loads_name, data, NULL);
	if (value || !PyErr_ExceptionMatches(PyExc_Exception) || !PyBytes_Check(data) ||
	    !is_counter(data))
		return value;
	PyErr_Clear();
	return PyNumber_Long(data);
}

static PyObject *encode_by_codec(PyObject *codec, PyObject *value)
{
	PyObject *dump = PyObject_CallMethodObjArgs(codec, dumps_name, value, NULL);
	PyObject *data;

	if (!dump)
		return NULL;
	data = PyUnicode_Check(dump) ? PyUnicode_AsUTF8String(dump) : PyObject_Bytes(dump);
	Py_DECREF(dump);
	return data;
}

static PyObject *front_encode(struct front *front, PyObject *value)
{
	PyObject *kind;

	if (has_codec(front))
		return encode_by_codec(front->codec, value);
	if (PyBytes_CheckExact(value))
		return Py_NewRef(value);
	if (PyBytes_Check(value) || PyByteArray_Check(value) || PyMemoryView_Check(value))
		return PyObject_Bytes(value);

	kind = PyType_GetName(Py_TYPE(value));
	if (kind)
		PyErr_Format(
			PyExc_TypeError,
			"a value is bytes, not %U, unless the cache is opened with a codec such as json",
			kind);
	Py_XDECREF(kind);
	return NULL;
}

static PyObject *front_get(struct front *front, PyObject *const *args, Py_ssize_t count,
			   PyObject *keywords)
{
	static const char *const names[] = { "key", "default", NULL };
	static const struct signature signature = { "get", names, .required = 1, .positional = 2 };
	PyObject *bound[2] = { 0 }, *data, *value;
	struct handle *handle;
	struct span key;
	int error;

	if (!bind_arguments(&signature, args, count, keywords, bound) || !to_key(bound[0], &key))
		return NULL;
	handle = hold_handle(front);
	if (!handle)
		return NULL;
	data = read_value(handle, &key, &error);
	Py_DECREF(handle);
	if (!data && error == -ENOENT)
		return Py_NewRef(bound[1] ?: Py_None);
	if (!data)
		return fail(error, KLFU_ABOUT_KEY, bound[0]);
	if (!has_codec(front))
		return data;
	value = front_decode(front, data);
	Py_DECREF(data);
	return value;
}

/* The codec has refused the value that was to replace the key's. Its exception stays. */
static void remove_old_value(struct front *front, const struct span *key)
{
	PyObject *type, *exception, *traceback;
	struct handle *handle;

	PyErr_Fetch(&type, &exception, &traceback);
	handle = hold_handle(front);
	if (handle)
		WITHOUT_GIL(klfu_delete(handle->cache, key->data, key->len));
	Py_XDECREF(handle);
	PyErr_Restore(type, exception, traceback);
}

static PyObject *front_set(struct front *front, PyObject *const *args, Py_ssize_t count,
			   PyObject *keywords)
{
	static const char *const names[] = { "key", "value", "ttl", "cost", "labels", NULL };
	static const struct signature signature = { "set", names, .required = 2, .positional = 3 };
	PyObject *bound[5] = { 0 }, *data;
	struct span key, value;
	struct handle *handle;
	struct options options;
	int ret;

	if (!bind_arguments(&signature, args, count, keywords, bound) || !to_key(bound[0], &key) ||
	    !to_options(bound[2] ?: Py_None, bound[3] ?: Py_None, bound[4] ?: Py_None, &options))
		return NULL;
	data = front_encode(front, bound[1]);
	if (!data && has_codec(front))
		remove_old_value(front, &key);
	handle = data && to_bytes(data, &value) ? hold_handle(front) : NULL;
	if (!handle) {
		Py_XDECREF(data);
		return NULL;
	}
	ret = WITHOUT_GIL(
		klfu_set(handle->cache, key.data, key.len, value.data, value.len, &options.opts));
	Py_DECREF(handle);
	Py_DECREF(data);
	return ret ? fail(ret, KLFU_ABOUT_KEY, bound[0]) : none();
}

static PyObject *front_handle(struct front *front, void *Py_UNUSED(closure))
{
	return (PyObject *)hold_handle(front);
}

static PyObject *front_attach(struct front *front, PyObject *handle)
{
	PyObject *old = (PyObject *)front->handle;

	if (handle != Py_None && !Py_IS_TYPE(handle, types.handle))
		return PyErr_Format(PyExc_TypeError, "%R is no handle", handle);
	front->handle = handle == Py_None ? NULL : (struct handle *)Py_NewRef(handle);
	Py_XDECREF(old);
	return none();
}

static int front_traverse(struct front *front, visitproc visit, void *arg)
{
	Py_VISIT(Py_TYPE(&front->base));
	Py_VISIT(front->codec);
	return 0;
}

static int front_clear(struct front *front)
{
	Py_CLEAR(front->codec);
	return 0;
}

static void front_dealloc(struct front *front)
{
	PyObject_GC_UnTrack(front);
	front_clear(front);
	Py_XDECREF(front->handle);
	free_object(front);
}

static PyMethodDef front_methods[] = {
	{ "get", METHOD(front_get), METH_FASTCALL | METH_KEYWORDS,
	  "get($self, key, default=None)\n--\n\n"
	  "Return the value, or the default on a miss." },
	{ "set", METHOD(front_set), METH_FASTCALL | METH_KEYWORDS,
	  "set($self, key, value, ttl=None, *, cost=None, labels=None)\n--\n\n"
	  "Store a value. If it cannot be stored, raise and leave the key absent." },
	{ "_encode", METHOD(front_encode), METH_O, NULL },
	{ "_decode", METHOD(front_decode), METH_O, NULL },
	{ "_attach", METHOD(front_attach), METH_O, NULL },
	{ 0 },
};

static PyMemberDef front_members[] = {
	{ "_codec", T_OBJECT, offsetof(struct front, codec), 0, NULL },
	{ 0 },
};

static PyGetSetDef front_properties[] = {
	{ "_handle", (getter)front_handle, NULL, NULL, NULL },
	{ 0 },
};

static PyType_Slot front_slots[] = {
	{ Py_tp_traverse, front_traverse },
	{ Py_tp_clear, front_clear },
	{ Py_tp_dealloc, front_dealloc },
	{ Py_tp_methods, front_methods },
	{ Py_tp_members, front_members },
	{ Py_tp_getset, front_properties },
	{ 0 },
};

PyType_Spec front_spec = {
	.name = "klfu._native.Front",
	.basicsize = sizeof(struct front),
	.flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE | Py_TPFLAGS_HAVE_GC,
	.slots = front_slots,
};
