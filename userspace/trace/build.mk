# SPDX-License-Identifier: MIT
KLFU_OBJS += $(patsubst %.c,$(B)/obj/%.o,$(wildcard userspace/trace/*.c))
KLFU_LIBS += -lm

FUZZ_SECONDS ?= 120

$(B)/fuzz/traces: tests/policy/trace-fuzz.c $(wildcard userspace/trace/*.[ch])
	@scripts/deps tests/policy/fuzz-packages.txt
	@mkdir -p $(@D)
	clang $(CPPFLAGS) $(CFLAGS) -O1 -DLIBFUZZER -fsanitize=fuzzer,address,undefined \
		-fno-sanitize-recover=all -o $@ $(filter %.c,$^) -lm

fuzz-traces: $(B)/fuzz/traces $(B)/tests/host/trace-fuzz
	@mkdir -p $<.corpus
	KLFU_EFFORT=25 $(B)/tests/host/trace-fuzz $<.corpus
	$< -max_total_time=$(FUZZ_SECONDS) -max_len=2048 -artifact_prefix=$<- $<.corpus

.PHONY: fuzz-traces
