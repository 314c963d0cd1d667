# SPDX-License-Identifier: MIT

$(B)/tests/mapping/mapping-costs: $(B)/obj/tests/mapping/costs.o $(B)/obj/tool.a $(B)/libklfu.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ -Wl,--as-needed -lm

BENCH_PROGS += $(B)/tests/mapping/mapping-costs
