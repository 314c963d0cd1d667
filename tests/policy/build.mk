# SPDX-License-Identifier: MIT

POLICY_TEST_CC = $(CC) $(CPPFLAGS) $(CFLAGS) -O1 -Wno-unused-parameter \
	-fsanitize=address,undefined -fno-sanitize-recover=all $(LDFLAGS) -o $@ $(filter %.c,$^)

$(B)/tests/host/policy: tests/policy/behaviour.c userspace/sim/cache.c \
		$(wildcard kmod/policy/*.[ch] userspace/sim/*.h tests/policy/*.h)
	@mkdir -p $(@D)
	$(POLICY_TEST_CC) -lm

$(B)/tests/host/trace-fuzz: tests/policy/trace-fuzz.c $(wildcard userspace/trace/*.[ch])
	@mkdir -p $(@D)
	$(POLICY_TEST_CC) $(TRACE_LIBS)

TEST_PROGS += $(B)/tests/host/policy $(B)/tests/host/trace-fuzz

hit-ratio: $(TOOLS)
	@tests/policy/hit-ratio

hit-ratio-module: $(TOOLS)
	@tests/policy/hit-ratio-module

.PHONY: hit-ratio hit-ratio-module
