# SPDX-License-Identifier: MIT
#
# make bench [ROWS='name or pattern...'] [ROUNDS=N]; make bench-docs copies the results
# to docs/performance.md.

COMPARE_SRCS := $(wildcard tests/bench/*.c userspace/trace/*.c)
COMPARE_SRCS += $(filter-out %/bench.c,$(wildcard userspace/bench/*.c))
COMPARE_SRCS += $(addprefix userspace/cli/,cli.c parse.c print.c progress.c)

$(B)/tests/bench/compare: $(COMPARE_SRCS:%.c=$(B)/obj/%.o) $(B)/libklfu.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ -Wl,--as-needed -llmdb -luring $(KLFU_LIBS)

BENCH_PROGS += $(B)/tests/bench/compare

bench:
	@scripts/deps $(USERSPACE_PACKAGES) scripts/packages.txt $(wildcard tests/*/bench-packages.txt)
	@$(MAKE) -s $(JOBS) $(BENCH_PROGS)
	@set -f; /usr/bin/python3 -B tests/bench/run.py $(if $(ROUNDS),--rounds $(ROUNDS)) $(ROWS)

bench-docs:
	@/usr/bin/python3 -B tests/bench/run.py --update-docs

.PHONY: bench bench-docs
