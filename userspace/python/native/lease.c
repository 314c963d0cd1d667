// SPDX-License-Identifier: MIT
/* Lease: the duty to load a key. One that Python loses, as to a signal's handler, is handed on. */
#include "native.h"

#include <structmember.h>
#include <time.h>
#include <unistd.h>

struct lease {
	PyObject base;
	struct handle *handle;
	PyObject *key_object;
	PyObject *present; /* the value that is due for a refresh, or None */
	struct span key;
	uint64_t token; /* 0 if the kernel holds nothing for this loader */
	pid_t process;
};

static int64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return now.tv_sec * KLFU_SEC + now.tv_nsec;
}

struct reply {
	void *value;
	size_t len;
	uint64_t token;
};

static int ask(struct handle *handle, const struct span *key, const struct klfu_load_opts *opts,
	       struct reply *reply)
{
	return klfu_lease(handle->cache, key->data, key->len, opts, &reply->value, &reply->len,
			  &reply->token);
}

/* Each call waits for what is left, so that signals do not move the deadline. */
static int ask_until(struct handle *handle, const struct span *key, struct klfu_load_opts *opts,
		     int64_t start_ns, int64_t wait_ns, struct reply *reply)
{
	opts->wait_ns = wait_ns - (now_ns() - start_ns);
	if (opts->wait_ns <= 0)
		opts->wait_ns = 1;
	return ask(handle, key, opts, reply);
}

/* @args are a Waits and the wait's number in it. */
static int ask_polled(struct handle *handle, PyObject *const *args, const struct span *key,
		      const struct klfu_load_opts *opts, struct reply *reply)
{
	const uint64_t id = PyLong_AsUnsignedLongLong(args[1]);

	if (PyErr_Occurred() || Py_TYPE(args[0]) != types.waits)
		return -EINVAL;
	return klfu_lease_polled(handle->cache, ((struct waits *)args[0])->set, id, key->data,
				 key->len, opts, &reply->value, &reply->len, &reply->token);
}

/* Takes @present, and the token. */
static PyObject *new_lease(struct handle *handle, PyObject *key_object, const struct span *key,
			   PyObject *present, uint64_t token)
{
	struct lease *lease = present ? PyObject_New(struct lease, types.lease) : NULL;

	if (!lease) {
		if (token)
			klfu_abandon(handle->cache, key->data, key->len, token);
		Py_XDECREF(present);
		return NULL;
	}
	lease->handle = (struct handle *)Py_NewRef(&handle->base);
	lease->key_object = Py_NewRef(key_object);
	lease->present = present;
	lease->key = *key;
	lease->token = token;
	lease->process = getpid();
	return &lease->base;
}

/* Every call of a cached function comes here, so it spares itself PyArg_ParseTuple(). */
static bool to_terms(PyObject *const *args, int64_t *wait_ns, struct klfu_load_opts *opts)
{
	*wait_ns = PyLong_AsLongLong(args[0]);
	*opts = (struct klfu_load_opts){
		.lease_ns = PyLong_AsLongLong(args[1]),
		.refresh_ns = PyLong_AsLongLong(args[2]),
		.flags = PyLong_AsLong(args[3]),
	};
	return !PyErr_Occurred();
}

PyObject *handle_lease(struct handle *handle, PyObject *const *args, Py_ssize_t count)
{
	PyObject *key_object, *value;
	struct klfu_load_opts opts;
	struct reply reply;
	struct span key;
	int64_t wait_ns;
	int ret;

	if (count != 5 && count != 7)
		return PyErr_Format(PyExc_TypeError, "lease() takes 5 or 7 arguments, not %zd",
				    count);
	key_object = args[0];
	if (!to_key(key_object, &key) || !to_terms(args + 1, &wait_ns, &opts))
		return NULL;
	if (!wait_ns) {
		/* As a rule this is a hit, which keeps the GIL. */
		opts.flags |= KLFU_LOAD_NO_WAIT;
		ret = ask(handle, &key, &opts, &reply);
	} else if (count == 7) {
		opts.wait_ns = wait_ns;
		ret = ask_polled(handle, args + 5, &key, &opts, &reply);
	} else {
		const int64_t start_ns = now_ns();

		ret = WITHOUT_GIL(ask_until(handle, &key, &opts, start_ns, wait_ns, &reply));
	}

	switch (ret) {
	case 0:
		value = PyBytes_FromStringAndSize(reply.value, reply.len);
		free(reply.value);
		return reply.token ? new_lease(handle, key_object, &key, value, reply.token) :
				     value;
	case -ENOENT:
		return new_lease(handle, key_object, &key, none(), reply.token);
	case -EDEADLK: /* the loader asks for its own key */
	case -EDQUOT: /* the user has too many leases or waits */
		return new_lease(handle, key_object, &key, none(), 0);
	case -EAGAIN:
		return Py_NewRef(Py_False);
	case -EINPROGRESS:
	case -ETIMEDOUT:
		return none();
	default:
		return fail_on_key(ret, &key);
	}
}

/* After these, the loaded value is still the right answer for the caller who made it. */
static bool is_not_kept(int error)
{
	return error == -ESTALE || error == -EFBIG || error == -ENOMEM || error == -EDQUOT ||
	       error == -EBUSY || error == -EROFS || error == -EIDRM;
}

static PyObject *lease_fill(struct lease *lease, PyObject *args)
{
	struct options options;
	PyObject *ttl, *labels;
	struct span value;
	int ret;

	if (!PyArg_ParseTuple(args, "O&OO", to_bytes, &value, &ttl, &labels) ||
	    !to_options(ttl, Py_None, labels, &options))
		return NULL;
	if (!lease->token)
		return none();
	ret = WITHOUT_GIL(klfu_fill(lease->handle->cache, lease->key.data, lease->key.len,
				    value.data, value.len, lease->token, &options.opts));
	if (ret && !is_not_kept(ret))
		return fail_on_key(ret, &lease->key);
	lease->token = 0;
	return none();
}

/* A child of fork() has a copy of the token, but the lease is its parent's. */
static void end_lease(struct lease *lease, typeof(klfu_abandon) *end)
{
	const uint64_t token = lease->token;

	lease->token = 0;
	if (token && lease->process == getpid())
		WITHOUT_GIL(end(lease->handle->cache, lease->key.data, lease->key.len, token));
}

static PyObject *lease_abandon(struct lease *lease, PyObject *Py_UNUSED(nothing))
{
	end_lease(lease, klfu_abandon);
	return PyErr_Occurred() ? NULL : none();
}

static PyObject *lease_decline(struct lease *lease, PyObject *Py_UNUSED(nothing))
{
	end_lease(lease, klfu_decline);
	return PyErr_Occurred() ? NULL : none();
}

static void lease_dealloc(struct lease *lease)
{
	end_lease(lease, klfu_abandon);
	Py_DECREF(lease->present);
	Py_DECREF(lease->key_object);
	Py_DECREF(lease->handle);
	free_object(lease);
}

static PyMethodDef lease_methods[] = {
	{ "fill", METHOD(lease_fill), METH_VARARGS, NULL },
	{ "abandon", METHOD(lease_abandon), METH_NOARGS, NULL },
	{ "decline", METHOD(lease_decline), METH_NOARGS, NULL },
	{ 0 },
};

static PyMemberDef lease_members[] = {
	{ "present", T_OBJECT, offsetof(struct lease, present), READONLY, NULL },
	{ 0 },
};

static PyType_Slot lease_slots[] = {
	{ Py_tp_dealloc, lease_dealloc },
	{ Py_tp_methods, lease_methods },
	{ Py_tp_members, lease_members },
	{ 0 },
};

PyType_Spec lease_spec = {
	.name = "klfu._native.Lease",
	.basicsize = sizeof(struct lease),
	.flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
	.slots = lease_slots,
};
