# SPDX-License-Identifier: MIT
#
# make bench [ROWS='name or pattern...'] [ROUNDS=N]; make bench-docs copies to
# the README and docs/performance.md the results of the rows that ROWS=docs runs.

COMPARE_OBJS := $(patsubst %.c,$(B)/obj/%.o,$(filter-out %.bpf.c,$(wildcard tests/bench/*.c)))
COMPARE_OBJS += $(B)/obj/tests/bench/xdp.image.o

$(B)/tests/bench/compare: $(COMPARE_OBJS) $(B)/obj/tool.a $(B)/libklfu.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ -Wl,--as-needed -lbpf -llmdb -luring -lm $(KLFU_LIBS)

BENCH_PROGS += $(B)/tests/bench/compare

bench:
	@scripts/deps $(USERSPACE_PACKAGES) scripts/packages.txt $(wildcard tests/*/bench-packages.txt)
	@$(MAKE) -s $(JOBS) $(BENCH_PROGS)
	@set -f; /usr/bin/python3 -B tests/bench/run.py $(if $(ROUNDS),--rounds $(ROUNDS)) $(ROWS)

bench-docs:
	@/usr/bin/python3 -B tests/bench/run.py --update-docs

.PHONY: bench bench-docs
