/* SPDX-License-Identifier: MIT */
/*
 * klfu._native: libklfu for CPython's stable ABI. _native.pyi describes what Python sees.
 *
 * A get keeps the GIL: it waits for nobody, and takes less time than handing the GIL over.
 * Every other call releases it.
 */
#ifndef KLFU_NATIVE_H
#define KLFU_NATIVE_H

#define Py_LIMITED_API 0x030b0000
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>

#include "klfu.h"

/*
 * The headers of 3.11 count references inline, which wears down the counts that later versions
 * hold fixed. Those of 3.12 do not count None, as 3.11 must. These calls suit every version.
 */
#undef Py_NewRef
#undef Py_DECREF
#undef Py_XDECREF
#define Py_DECREF(object) Py_DecRef((PyObject *)(object))
#define Py_XDECREF(object) Py_DECREF(object)

/* Freed with its last reference, and so never under a call, a walk or a lease. */
struct handle {
	PyObject base;
	struct klfu *cache;
};

struct waits {
	PyObject base;
	struct klfu_waits *set;
};

/* The bytes of a str or bytes object, for as long as that lives. */
struct span {
	const char *data;
	Py_ssize_t len;
};

/* A write's options, with the room for its labels. */
struct options {
	struct klfu_opts opts;
	struct klfu_labels labels;
};

/* Make a library call without the GIL, and again after a signal whose handler has returned. */
#define WITHOUT_GIL(call)                                             \
	({                                                            \
		PyThreadState *thread_;                               \
		int result_;                                          \
		do {                                                  \
			thread_ = PyEval_SaveThread();                \
			result_ = (call);                             \
			PyEval_RestoreThread(thread_);                \
		} while (result_ == -EINTR && !PyErr_CheckSignals()); \
		result_;                                              \
	})

#define METHOD(function) ((PyCFunction)(void (*)(void))(function))

static inline PyObject *none(void)
{
	return Py_NewRef(Py_None);
}

/* module.c makes these from the specs below. */
extern struct types {
	PyTypeObject *handle, *lease, *waits, *walk, *front;
} types;

/* convert.c. Each to_*() suits the "O&" format: it returns 0 with an exception set. */
int to_key(PyObject *object, struct span *key);
int to_bytes(PyObject *object, struct span *bytes);
int to_nanoseconds(const char *what, PyObject *duration, int64_t *ns);
int add_label(PyObject *object, struct klfu_labels *labels);
PyObject *check_labels(PyObject *iterable, struct klfu_labels *labels);
int to_options(PyObject *ttl, PyObject *cost, PyObject *labels, struct options *options);
PyObject *fail(int error, enum klfu_subject subject, PyObject *about);
PyObject *fail_on_key(int error, const struct span *key);
void free_object(void *object);

/* read.c */
PyObject *read_value(struct handle *handle, const struct span *key, int *error);
PyObject *handle_read(struct handle *handle, PyObject *args);
PyObject *handle_read_many(struct handle *handle, PyObject *keys);

/* write.c */
PyObject *handle_write(struct handle *handle, PyObject *args);
PyObject *handle_write_many(struct handle *handle, PyObject *args);
PyObject *handle_incr(struct handle *handle, PyObject *args);

/* lease.c */
extern PyType_Spec lease_spec;
PyObject *handle_lease(struct handle *handle, PyObject *const *args, Py_ssize_t count);

/* waits.c */
extern PyType_Spec waits_spec;
PyObject *handle_waits(struct handle *handle, PyObject *nothing);

/* walk.c */
extern PyType_Spec walk_spec;
PyObject *handle_walk(struct handle *handle, PyObject *args);

/* handle.c */
extern PyType_Spec handle_spec;
PyObject *open_handle(PyObject *module, PyObject *args, PyObject *keywords);

/* plain.c */
PyObject *plain_key(PyObject *module, PyObject *const *args, Py_ssize_t count);

/* front.c */
extern PyType_Spec front_spec;
int front_init(void);

#endif /* KLFU_NATIVE_H */
