// SPDX-License-Identifier: MIT
/* One loader for each key, across processes. */
#include "load.h"

#include "globals.h"
#include "store.h"

/* A lease ends with its request or its process, so only a loader that hangs meets this. */
#define LEASE_SECONDS 300

/* The kernel breaks a circle of loaders that it can see. This is for one through a pipe or a lock. */
#define NESTED_WAIT_SECONDS 10

/* Honour max_execution_time and signal handlers, as the engine does between opcodes. */
static void take_interrupts(void)
{
	if (!zend_atomic_bool_exchange(&EG(vm_interrupt), false))
		return;
	if (zend_atomic_bool_load(&EG(timed_out)))
		zend_timeout();
	else if (zend_interrupt_function)
		zend_interrupt_function(EG(current_execute_data));
}

static int await_value_or_lease(zend_string *name, zval *value, uint64_t *token)
{
	/* A second at a time, since the kernel restarts a wait after most of PHP's signals. */
	struct klfu_load_opts opts = {
		.wait_ns = KLFU_SEC,
		.lease_ns = LEASE_SECONDS * KLFU_SEC,
		.flags = KLFU_LOAD_THIS_THREAD,
	};
	unsigned int seconds = 0;
	int ret;

	for (;;) {
		ret = store_read_or_lease(name, &opts, value, token);
		if (ret != -ETIMEDOUT && ret != -EINTR && ret != -EDEADLK)
			return ret;
		opts.flags |= KLFU_LOAD_PEEK;
		take_interrupts();
		seconds += ret == -ETIMEDOUT;
		if (EG(exception))
			return ret;
		if (ret == -EDEADLK || (KLFU_G(leases) && seconds >= NESTED_WAIT_SECONDS))
			opts.flags |= KLFU_LOAD_NO_WAIT | KLFU_LOAD_THEN_LOAD;
	}
}

static bool run(struct loader *loader, zend_string *name, zval *result)
{
	zval argument;

	ZVAL_STR(&argument, name);
	loader->call.params = &argument;
	loader->call.param_count = 1;
	loader->call.retval = result;
	zend_call_function(&loader->call, &loader->resolved);
	if (Z_ISREF_P(result))
		zend_unwrap_reference(result);
	if (Z_ISUNDEF_P(result))
		ZVAL_NULL(result);
	return !EG(exception);
}

void load_once(zend_string *name, struct loader *loader, zval *result)
{
	uint64_t token = 0;
	int ret = await_value_or_lease(name, result, &token);

	/* A value that cannot be decoded makes way for a load. */
	if (ret == -EBADMSG && !EG(exception)) {
		store_delete(name);
		ret = await_value_or_lease(name, result, &token);
	}
	if (!ret || EG(exception))
		return;
	if (token) {
		KLFU_G(leases)++;
		store_end_lease(name, token, run(loader, name, result) ? result : NULL,
				loader->ttl);
		KLFU_G(leases)--;
		return;
	}
	/* Only a lease shows that nobody has deleted the key during the load, so this is not kept. */
	run(loader, name, result);
}
