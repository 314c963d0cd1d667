// SPDX-License-Identifier: MIT
/* Lists of labels, in the form that the kernel takes and that a dump keeps. */
#include "internal.h"

static int append(uint8_t *list, const void *label, size_t len)
{
	unsigned int count = 0;

	if (len - 1 >= KLFU_LABEL_MAX)
		return len ? -ENAMETOOLONG : -EINVAL;
	for (; *list; list += 1 + *list)
		if (++count == KLFU_MAX_LABELS)
			return -E2BIG;
	list[0] = len;
	memcpy(list + 1, label, len);
	list[1 + len] = 0;
	return 0;
}

/* The error stays, as an entry that lacked one of its labels would survive a clear. */
int klfu_labels_add(struct klfu_labels *labels, const void *label, size_t len)
{
	if (!labels->error)
		labels->error = append(labels->list, label, len);
	return labels->error;
}
