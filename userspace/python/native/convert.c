// SPDX-License-Identifier: MIT
/* Python's values as libklfu's, and libklfu's errors as Python's. */
#include "native.h"

int to_bytes(PyObject *object, struct span *bytes)
{
	return !PyBytes_AsStringAndSize(object, (char **)&bytes->data, &bytes->len);
}

static inline int to_span(const char *what, PyObject *object, struct span *key)
{
	PyObject *kind;

	if (PyBytes_CheckExact(object))
		return to_bytes(object, key);
	if (PyUnicode_CheckExact(object) || PyUnicode_Check(object)) {
		key->data = PyUnicode_AsUTF8AndSize(object, &key->len);
		return !!key->data;
	}
	if (PyBytes_Check(object))
		return to_bytes(object, key);

	kind = PyType_GetName(Py_TYPE(object));
	if (kind)
		PyErr_Format(PyExc_TypeError, "a %s is str or bytes, not %U", what, kind);
	Py_XDECREF(kind);
	return 0;
}

int to_key(PyObject *object, struct span *key)
{
	return to_span("key", object, key);
}

int add_label(PyObject *object, struct klfu_labels *labels)
{
	struct span label;

	if (!to_span("label", object, &label))
		return 0;
	if (klfu_labels_add(labels, label.data, label.len))
		PyErr_SetString(PyExc_ValueError, klfu_explain(labels->error, KLFU_ABOUT_LABEL));
	return !labels->error;
}

/* Fills @labels, and returns them as a tuple too, since an iterator gives them only once. */
PyObject *check_labels(PyObject *iterable, struct klfu_labels *labels)
{
	PyObject *all;

	*labels = (struct klfu_labels){ 0 };
	if (PyUnicode_Check(iterable) || PyBytes_Check(iterable))
		return PyErr_Format(PyExc_TypeError, "give a list of labels, as in [%R]", iterable);
	all = iterable == Py_None ? PyTuple_New(0) : PySequence_Tuple(iterable);
	for (Py_ssize_t i = 0; all && i < PyTuple_Size(all); i++)
		if (!add_label(PyTuple_GetItem(all, i), labels))
			Py_CLEAR(all);
	return all;
}

/* Returns -1 after an error. */
static double to_seconds(PyObject *duration)
{
	PyObject *total;
	double seconds;

	if (PyNumber_Check(duration) || !PyObject_HasAttrString(duration, "total_seconds"))
		return PyFloat_AsDouble(duration);
	total = PyObject_CallMethod(duration, "total_seconds", NULL);
	if (!total)
		return -1;
	seconds = PyFloat_AsDouble(total);
	Py_DECREF(total);
	return seconds;
}

static int parse_duration(const char *what, PyObject *duration, int64_t *ns)
{
	const char *text;

	if (!PyArg_Parse(duration, "s", &text))
		return 0;
	if (!klfu_parse_duration(text, ns))
		return 1;
	PyErr_Format(PyExc_ValueError, "%s must be like '90s' or '1h30m', up to 146 years, not %R",
		     what, duration);
	return 0;
}

/* Rounded up, since 0 means no limit. */
int to_nanoseconds(const char *what, PyObject *duration, int64_t *ns)
{
	const int64_t max_seconds = KLFU_DURATION_MAX / KLFU_SEC;
	double seconds;

	if (!PyLong_CheckExact(duration) && PyUnicode_Check(duration))
		return parse_duration(what, duration, ns);
	seconds = to_seconds(duration);
	if (seconds >= 0 && seconds <= (double)max_seconds) {
		*ns = (int64_t)(seconds * KLFU_SEC);
		*ns += (double)*ns < seconds * KLFU_SEC;
		return 1;
	}
	if (PyErr_Occurred() && !PyErr_ExceptionMatches(PyExc_OverflowError))
		return 0;
	PyErr_Clear();
	PyErr_Format(PyExc_ValueError, "%s must be from 0 to 146 years, not %S", what, duration);
	return 0;
}

static int to_cost(PyObject *object, uint32_t *cost)
{
	int overflow;
	long long number = PyLong_AsLongLongAndOverflow(object, &overflow);

	if (number >= 1 && number <= UINT32_MAX) {
		*cost = number;
		return 1;
	}
	if (!PyErr_Occurred())
		PyErr_Format(PyExc_ValueError, "cost must be from 1 to %u, not %S", UINT32_MAX,
			     object);
	return 0;
}

/* A @ttl of None is the cache's default. */
int to_options(PyObject *ttl, PyObject *cost, PyObject *labels, struct options *options)
{
	struct klfu_opts *opts = &options->opts;

	*opts = (struct klfu_opts){ 0 };
	if (labels != Py_None) {
		PyObject *all = check_labels(labels, &options->labels);

		if (!all)
			return 0;
		Py_DECREF(all);
		opts->labels = &options->labels;
	}
	if (ttl != Py_None) {
		opts->flags = KLFU_F_TTL;
		if (!to_nanoseconds("ttl", ttl, &opts->ttl_ns))
			return 0;
	}
	return cost == Py_None || to_cost(cost, &opts->cost);
}

/* @about is a key, a cache's name or None. */
static PyObject *new_error(int error, enum klfu_subject subject, PyObject *about)
{
	bool is_name = subject != KLFU_ABOUT_KEY && PyUnicode_Check(about);
	PyObject *name = is_name ? PyUnicode_EncodeFSDefault(about) : NULL;
	const char *text;

	if (is_name && !name)
		return NULL;
	text = klfu_explain_named(error, subject, name ? PyBytes_AsString(name) : NULL);
	Py_XDECREF(name);
	return PyObject_CallFunction(PyExc_OSError, "isO", -error, text, about);
}

/* Raise OSError, unless a signal's handler has raised something already. */
PyObject *fail(int error, enum klfu_subject subject, PyObject *about)
{
	PyObject *exception = PyErr_Occurred() ? NULL : new_error(error, subject, about);

	if (exception)
		PyErr_SetObject((PyObject *)Py_TYPE(exception), exception);
	Py_XDECREF(exception);
	return NULL;
}

PyObject *fail_on_key(int error, const struct span *key)
{
	PyObject *about = PyBytes_FromStringAndSize(key->data, key->len);

	if (about)
		fail(error, KLFU_ABOUT_KEY, about);
	Py_XDECREF(about);
	return NULL;
}

/* The end of a destructor. An instance holds a reference to its type. */
void free_object(void *object)
{
	PyTypeObject *type = Py_TYPE((PyObject *)object);
	freefunc free_memory = PyType_GetSlot(type, Py_tp_free);

	free_memory(object);
	Py_DECREF(type);
}
