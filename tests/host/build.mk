# SPDX-License-Identifier: MIT

LOOKUP_FUZZ := tests/host/lookup-fuzz.c userspace/lib/lookup.c $(wildcard userspace/lib/*.h) \
	include/uapi/linux/klfu_store.h

$(B)/tests/host/lookup-fuzz: $(LOOKUP_FUZZ)
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -O1 -Wno-unused-parameter -fsanitize=address,undefined \
		-fno-sanitize-recover=all $(LDFLAGS) -o $@ $(filter %.c,$^) -pthread

TEST_PROGS += $(B)/tests/host/lookup-fuzz

$(B)/fuzz/lookup: $(LOOKUP_FUZZ)
	@scripts/deps tests/policy/fuzz-packages.txt
	@mkdir -p $(@D)
	clang $(CPPFLAGS) $(CFLAGS) -O1 -Wno-unused-parameter -DLIBFUZZER \
		-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all -o $@ $(filter %.c,$^)

fuzz-lookup: $(B)/fuzz/lookup
	@mkdir -p $<.corpus
	$< -max_total_time=$(FUZZ_SECONDS) -max_len=256 -artifact_prefix=$<- $<.corpus

.PHONY: fuzz-lookup
