/* SPDX-License-Identifier: MIT */
/* Belady's optimum for entries of equal cost, free not to store a missed key. */
#ifndef KLFU_SIM_OPT_H
#define KLFU_SIM_OPT_H

#include <stddef.h>
#include <stdint.h>

/* Starts zeroed. */
struct opt {
	uint64_t *requests; /* each one's key; after opt_link(), that key's next request or 0 */
	size_t count;
	size_t room;
};

/* Add every request, link once, then ask. Each returns -1 when out of memory. */
int opt_add(struct opt *opt, uint64_t key);
int opt_link(struct opt *opt);
int opt_hits(const struct opt *opt, uint64_t capacity, uint64_t *hits);
void opt_destroy(struct opt *opt);

#endif /* KLFU_SIM_OPT_H */
