// SPDX-License-Identifier: MIT
/* The module: its types, its constants, and the functions that need no open cache. */
#include "native.h"

struct types types;

static PyObject *destroy(PyObject *Py_UNUSED(module), PyObject *name_object)
{
	const char *text;
	PyObject *name;
	int ret;

	if (!PyUnicode_FSConverter(name_object, &name))
		return NULL;
	text = PyBytes_AsString(name);
	ret = WITHOUT_GIL(klfu_destroy(text));
	Py_DECREF(name);
	return ret ? fail(ret, KLFU_ABOUT_NAME, name_object) : none();
}

static PyObject *parse_size(PyObject *Py_UNUSED(module), PyObject *text_object)
{
	const char *text;
	uint64_t bytes;

	if (!PyArg_Parse(text_object, "s", &text))
		return NULL;
	if (klfu_parse_size(text, &bytes))
		return PyErr_Format(PyExc_ValueError,
				    "a size is bytes, or like '64M' or '1.5GiB', not %R",
				    text_object);
	return PyLong_FromUnsignedLongLong(bytes);
}

static PyObject *nanoseconds(PyObject *Py_UNUSED(module), PyObject *args)
{
	PyObject *duration;
	const char *what;
	int64_t ns;

	if (!PyArg_ParseTuple(args, "sO", &what, &duration) || !to_nanoseconds(what, duration, &ns))
		return NULL;
	return PyLong_FromLongLong(ns);
}

static PyObject *fail_for_key(PyObject *Py_UNUSED(module), PyObject *args)
{
	struct span key;
	int number;

	if (!PyArg_ParseTuple(args, "iO&", &number, to_key, &key))
		return NULL;
	return fail_on_key(-number, &key);
}

static PyObject *labels(PyObject *Py_UNUSED(module), PyObject *iterable)
{
	struct klfu_labels list;

	return check_labels(iterable, &list);
}

static PyMethodDef functions[] = {
	{ "open", METHOD(open_handle), METH_VARARGS | METH_KEYWORDS, NULL },
	{ "plain_key", METHOD(plain_key), METH_FASTCALL, NULL },
	{ "destroy", destroy, METH_O, NULL },
	{ "parse_size", parse_size, METH_O, NULL },
	{ "nanoseconds", nanoseconds, METH_VARARGS, NULL },
	{ "labels", labels, METH_O, NULL },
	{ "fail_for_key", fail_for_key, METH_VARARGS, NULL },
	{ 0 },
};

#define CONSTANT(name)             \
	{                          \
#name, KLFU_##name \
	}

static const struct {
	const char *name;
	long long value;
} constants[] = {
	CONSTANT(KEY_MAX),	  CONSTANT(CAPACITY_MAX),     CONSTANT(DURATION_MAX),
	CONSTANT(POLICY_DEFAULT), CONSTANT(POLICY_WTINYLFU),  CONSTANT(POLICY_SAMPLED_LFU),
	CONSTANT(POLICY_LRU),	  CONSTANT(UNIT_ENTRIES),     CONSTANT(UNIT_COST),
	CONSTANT(OPEN_READ),	  CONSTANT(OPEN_WRITE),	      CONSTANT(OPEN_OWNER),
	CONSTANT(ALTER_MODE),	  CONSTANT(ALTER_UID),	      CONSTANT(ALTER_GID),
	CONSTANT(ALTER_TTL),	  CONSTANT(OP_SET),	      CONSTANT(OP_ADD),
	CONSTANT(OP_REPLACE),	  CONSTANT(OP_CAS),	      CONSTANT(OP_DELETE),
	CONSTANT(OP_CAD),	  CONSTANT(OP_TOUCH),	      CONSTANT(F_KEEP_TTL),
	CONSTANT(F_KEEP_LABELS),  CONSTANT(LOAD_THIS_THREAD), CONSTANT(LOAD_PEEK),
	CONSTANT(LOAD_THEN_LOAD),
};

static bool add_constants(PyObject *module)
{
	for (size_t i = 0; i < sizeof(constants) / sizeof(*constants); i++) {
		PyObject *value = PyLong_FromLongLong(constants[i].value);
		int ret = PyModule_AddObjectRef(module, constants[i].name, value);

		Py_XDECREF(value);
		if (ret)
			return false;
	}
	return !PyModule_AddStringConstant(module, "VERSION", klfu_version());
}

/* A module of this kind is never unloaded, so @type keeps its reference. */
static bool add_type(PyObject *module, PyType_Spec *spec, PyTypeObject **type)
{
	*type = (PyTypeObject *)PyType_FromSpec(spec);
	return *type && !PyModule_AddType(module, *type);
}

static struct PyModuleDef definition = {
	.m_base = PyModuleDef_HEAD_INIT,
	.m_name = "klfu._native",
	.m_size = -1,
	.m_methods = functions,
};

PyMODINIT_FUNC PyInit__native(void)
{
	PyObject *module = PyModule_Create(&definition);

	if (module && !front_init() && add_constants(module) &&
	    add_type(module, &handle_spec, &types.handle) &&
	    add_type(module, &lease_spec, &types.lease) &&
	    add_type(module, &waits_spec, &types.waits) &&
	    add_type(module, &walk_spec, &types.walk) &&
	    add_type(module, &front_spec, &types.front))
		return module;
	Py_XDECREF(module);
	return NULL;
}
