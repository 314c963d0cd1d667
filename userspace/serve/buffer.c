// SPDX-License-Identifier: MIT
#include "buffer.h"

#include <stdlib.h>
#include <string.h>

/* What surrounds a value goes free, so that a budget as large as the value is enough. */
static size_t charge_for(size_t size)
{
	return size > BUFFER_SMALL ? size - BUFFER_SMALL / 2 : 0;
}

static bool recharge(atomic_size_t *budget, size_t old_size, size_t new_size)
{
	size_t refund = charge_for(old_size), charge = charge_for(new_size), left;

	if (refund == charge)
		return true;
	left = atomic_load(budget);
	do {
		if (charge > left + refund)
			return false;
	} while (!atomic_compare_exchange_weak(budget, &left, left + refund - charge));
	return true;
}

static size_t size_for(size_t len)
{
	size_t size = BUFFER_MIN;

	if (len > BUFFER_SMALL)
		return len;
	while (size < len)
		size *= 2;
	return size;
}

bool buffer_fit(struct buffer *buffer, size_t len)
{
	size_t size = size_for(len);
	char *memory;

	if (buffer->start) {
		memmove(buffer->memory, buffer_data(buffer), buffer_len(buffer));
		buffer->end -= buffer->start;
		buffer->start = 0;
	}
	if (size == buffer->size)
		return true;

	/* Pay before growing and be repaid after shrinking, so that undoing cannot fail. */
	if (size > buffer->size && !recharge(buffer->budget, buffer->size, size))
		return false;
	memory = realloc(buffer->memory, size);
	if (!memory) {
		if (size > buffer->size)
			recharge(buffer->budget, size, buffer->size);
		return size < buffer->size;
	}
	if (size < buffer->size)
		recharge(buffer->budget, buffer->size, size);
	buffer->memory = memory;
	buffer->size = size;
	return true;
}

void buffer_release(struct buffer *buffer)
{
	free(buffer->memory);
	recharge(buffer->budget, buffer->size, 0);
	*buffer = (struct buffer){ .budget = buffer->budget };
}
