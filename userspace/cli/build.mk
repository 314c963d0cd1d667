# SPDX-License-Identifier: MIT

KLFU_OBJS += $(patsubst %.c,$(B)/obj/%.o,$(wildcard userspace/cli/*.c))

# Host tests that are compiled, with the code that they test, under the sanitizers.
CLI_TESTS := $(B)/tests/host/cli-text $(B)/tests/host/cli-trace $(B)/tests/host/dump-fuzz

$(B)/tests/host/cli-text: userspace/cli/parse.c userspace/cli/print.c userspace/lib/quantity.c
$(B)/tests/host/cli-trace: $(wildcard userspace/trace/*.[ch])
$(B)/tests/host/dump-fuzz: userspace/lib/dump_format.c userspace/lib/restore.c $(B)/libklfu.a \
	$(wildcard tests/fuzz/dump_image.[ch])

$(CLI_TESTS): $(B)/%: %.c tests/host/expect.h $(wildcard userspace/cli/*.h userspace/lib/*.h)
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) -Iuserspace/cli $(CFLAGS) -fsanitize=address,undefined \
		-fno-sanitize-recover=all $(LDFLAGS) -o $@ $(filter %.c,$^) $(filter %.a,$^) $(TRACE_LIBS)

TEST_PROGS += $(CLI_TESTS)
