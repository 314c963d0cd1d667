// SPDX-License-Identifier: MIT
/*
 * Tellers move money between accounts with compare-and-set, and are killed at random.
 *
 * A transfer is two steps, a debit and a credit. An account records each teller's last step in it,
 * so a killed teller's successor can repeat the step that was in hand without doing it twice.
 */
#include "lib/route.h"

#define NR_ACCOUNTS 4
#define NR_TELLERS 4

struct account {
	int64_t balance;
	uint64_t steps_done[NR_TELLERS];
};

struct step {
	uint64_t account;
	int64_t amount;
};

static struct klfu *cache;
static _Atomic uint64_t *next_steps;

static struct step plan(long teller, uint64_t step)
{
	uint64_t transfer = mix(step / 2 * NR_TELLERS + teller);
	int64_t amount = 1 + transfer % 1000;

	return (struct step){ (transfer >> (step % 2 ? 32 : 48)) % NR_ACCOUNTS,
			      step % 2 ? amount : -amount };
}

static uint64_t read_account(uint64_t number, struct account *account)
{
	struct klfu_op op;

	klfu_op_init(&op, KLFU_OP_GET, VAR(number), VAR(*account));
	op.flags = KLFU_F_META;
	OK(exec_somehow(cache, &op));
	CHECK_EQ(op.found_len, sizeof(*account));
	return op.version;
}

static void take_step(long teller)
{
	uint64_t number = next_steps[teller];
	struct step step = plan(teller, number);
	struct account account;
	struct klfu_op op;

	klfu_op_init(&op, KLFU_OP_CAS, VAR(step.account), VAR(account));
	do {
		op.version = read_account(step.account, &account);
		if (account.steps_done[teller] > number)
			break;
		account.balance += step.amount;
		account.steps_done[teller] = number + 1;
	} while (exec_somehow(cache, &op) == -ESTALE);
	CHECK(!op.result || op.result == -ESTALE);
	next_steps[teller]++;
}

static void work_until_killed(long teller)
{
	pin(teller);
	for (;;)
		take_step(teller);
}

static void audit(void)
{
	int64_t expected[NR_ACCOUNTS] = {}, total = 0;
	long long transfers = 0;

	for (long teller = 0; teller < NR_TELLERS; teller++) {
		do
			take_step(teller);
		while (next_steps[teller] % 2);
		for (uint64_t step = 0; step < next_steps[teller]; step++)
			expected[plan(teller, step).account] += plan(teller, step).amount;
		transfers += next_steps[teller] / 2;
	}
	for (uint64_t number = 0; number < NR_ACCOUNTS; number++) {
		struct account account;

		read_account(number, &account);
		CHECK_EQ(account.balance, expected[number]);
		total += account.balance;
	}
	CHECK_EQ(total, 0);
	tally("bank transfers", transfers);
}

TEST(books_balance_though_tellers_are_killed)
{
	const long long kills = 5 + effort(35);
	pid_t tellers[NR_TELLERS];

	cache = CACHE(ROOMY);
	next_steps = shared(NR_TELLERS * sizeof(*next_steps));
	for (uint64_t number = 0; number < NR_ACCOUNTS; number++)
		OK(klfu_set(cache, VAR(number), VAR((struct account){}), NULL));
	for (long teller = 0; teller < NR_TELLERS; teller++)
		tellers[teller] = spawn(work_until_killed, teller);
	for (long long i = 0; i < kills; i++) {
		long teller = rnd_below(NR_TELLERS);
		uint64_t before = next_steps[teller];

		EVENTUALLY(next_steps[teller] > before + 100);
		kill_and_reap(tellers[teller]);
		tellers[teller] = spawn(work_until_killed, teller);
	}
	for (long teller = 0; teller < NR_TELLERS; teller++)
		kill_and_reap(tellers[teller]);
	audit();
	tally("tellers killed", kills);
}
