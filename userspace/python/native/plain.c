// SPDX-License-Identifier: MIT
/* The key of a cached call whose arguments are plain: a short cut to what _spell.py gives. */
#include "native.h"

#include <math.h>

struct key {
	size_t len;
	char data[KLFU_KEY_MAX];
};

static bool is_plain(PyObject *value)
{
	int overflow;

	if (PyUnicode_CheckExact(value))
		return PyUnicode_GetLength(value) < KLFU_KEY_MAX;
	if (PyBytes_CheckExact(value))
		return Py_SIZE(value) < KLFU_KEY_MAX;
	if (PyLong_CheckExact(value)) {
		PyLong_AsLongLongAndOverflow(value, &overflow);
		return !overflow;
	}
	if (PyFloat_CheckExact(value))
		return !isnan(PyFloat_AsDouble(value));
	return value == Py_None || PyBool_Check(value);
}

static bool append(struct key *key, const char *data, size_t len)
{
	if (len > sizeof(key->data) - key->len)
		return false;
	memcpy(key->data + key->len, data, len);
	key->len += len;
	return true;
}

static bool append_text(struct key *key, PyObject *text)
{
	struct span span;

	return to_key(text, &span) && append(key, span.data, span.len);
}

static bool append_all(struct key *key, PyObject *values)
{
	const Py_ssize_t count = PyTuple_Size(values);
	bool fits = count >= 0;

	for (Py_ssize_t i = 0; fits && i < count; i++) {
		PyObject *value = PyTuple_GetItem(values, i);
		PyObject *text = is_plain(value) ? PyObject_Repr(value) : NULL;

		fits = text && (!i || append(key, ",", 1)) && append_text(key, text);
		Py_XDECREF(text);
	}
	return fits;
}

PyObject *plain_key(PyObject *Py_UNUSED(module), PyObject *const *args, Py_ssize_t count)
{
	struct key key;

	if (count != 3)
		return PyErr_Format(PyExc_TypeError, "%s() takes 3 arguments", __func__);
	key.len = 0;
	if (append_text(&key, args[0]) && append(&key, "(", 1) && append_all(&key, args[1]) &&
	    append(&key, ")", 1) && append_text(&key, args[2]))
		return PyBytes_FromStringAndSize(key.data, key.len);
	return PyErr_Occurred() ? NULL : none();
}
