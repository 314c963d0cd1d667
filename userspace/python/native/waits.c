// SPDX-License-Identifier: MIT
/* Waits: a set of waits for loads, with a descriptor for an event loop. */
#include "native.h"

PyObject *handle_waits(struct handle *handle, PyObject *Py_UNUSED(nothing))
{
	struct waits *waits = (struct waits *)PyType_GenericAlloc(types.waits, 0);
	int ret;

	if (!waits)
		return NULL;
	ret = klfu_waits_open(handle->cache, &waits->set);
	if (!ret)
		return &waits->base;
	Py_DECREF(waits);
	return fail(ret, KLFU_ABOUT_CACHE, Py_None);
}

static void waits_dealloc(struct waits *waits)
{
	klfu_waits_close(waits->set);
	free_object(waits);
}

static PyObject *waits_fileno(struct waits *waits, PyObject *Py_UNUSED(nothing))
{
	return PyLong_FromLong(klfu_waits_fd(waits->set));
}

static PyObject *waits_next(struct waits *waits, PyObject *Py_UNUSED(nothing))
{
	uint64_t id;
	int ret = klfu_waits_next(waits->set, &id);

	if (ret < 0)
		return fail(ret, KLFU_ABOUT_CACHE, Py_None);
	return ret ? PyLong_FromUnsignedLongLong(id) : none();
}

static PyObject *waits_cancel(struct waits *waits, PyObject *id_object)
{
	const uint64_t id = PyLong_AsUnsignedLongLong(id_object);

	if (PyErr_Occurred())
		return NULL;
	klfu_waits_cancel(waits->set, id);
	return none();
}

static PyMethodDef waits_methods[] = {
	{ "fileno", METHOD(waits_fileno), METH_NOARGS, NULL },
	{ "next", METHOD(waits_next), METH_NOARGS, NULL },
	{ "cancel", METHOD(waits_cancel), METH_O, NULL },
	{ 0 },
};

static PyType_Slot waits_slots[] = {
	{ Py_tp_dealloc, waits_dealloc },
	{ Py_tp_methods, waits_methods },
	{ 0 },
};

PyType_Spec waits_spec = {
	.name = "klfu._native.Waits",
	.basicsize = sizeof(struct waits),
	.flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
	.slots = waits_slots,
};
