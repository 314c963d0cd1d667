# SPDX-License-Identifier: MIT

LOOKUP_FUZZ := tests/host/lookup-fuzz.c userspace/lib/lookup.c $(wildcard userspace/lib/*.h) \
	include/uapi/linux/klfu_store.h

$(B)/tests/host/lookup-fuzz: $(LOOKUP_FUZZ)
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -O1 -Wno-unused-parameter -fsanitize=address,undefined \
		-fno-sanitize-recover=all $(LDFLAGS) -o $@ $(filter %.c,$^) -pthread

TEST_PROGS += $(B)/tests/host/lookup-fuzz
