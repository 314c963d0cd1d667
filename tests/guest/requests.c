// SPDX-License-Identifier: MIT
/* The generator of requests, on random choices. `make fuzz` guides it by coverage. */
#include "../fuzz/generator.h"

uint32_t choose(uint32_t bound)
{
	return rnd_below(bound);
}

static void send_many(long count)
{
	long long outcomes[256] = {};
	int kinds = 0;

	become_sender();
	begin_session();
	for (long i = 0; i < count; i++)
		outcomes[-send_request(10)]++;
	for (size_t i = 0; i < ARRAY_SIZE(outcomes); i++)
		kinds += !!outcomes[i];
	/* The generator must reach past the first checks. */
	CHECK_GE(outcomes[0], count / 20);
	CHECK_GE(kinds, 10);
	tally("generated requests", count);
	tally("of them successful", outcomes[0]);
}

TEST(generated_requests_end_in_success_or_a_documented_error)
{
	struct klfu *witness = prepare_witness();

	in_child(send_many, effort(40000));
	check_witness(witness);
}
