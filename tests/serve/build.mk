# SPDX-License-Identifier: MIT
#
# The server under the sanitizers, on the native engine: as the klfu tool, and as a target
# for libFuzzer.

SERVE_CC := clang -O1 -g -fno-sanitize-recover=all -fsanitize=address,undefined,fuzzer-no-link
SERVE_OBJS := $(patsubst %.c,$(B)/obj/serve-checked/%.o,$(wildcard userspace/serve/*.c))

$(B)/obj/serve-checked/%.o: %.c
	@mkdir -p $(@D)
	$(SERVE_CC) -std=gnu11 $(CPPFLAGS) $(NATIVE_DEVICE_FLAGS) -MMD -MP -c -o $@ $<

$(B)/tests/serve/klfu: $(SERVE_OBJS) $(filter-out $(B)/obj/userspace/serve/%,$(KLFU_OBJS)) \
		       $(B)/libklfu.a $(B)/native/libdevice.a
	@mkdir -p $(@D)
	$(SERVE_CC) $(NATIVE_DEVICE_LDFLAGS) -o $@ $^ $(KLFU_LIBS)

$(B)/tests/serve/fuzz: $(B)/obj/serve-checked/tests/serve/fuzz.o \
		       $(filter-out %/serve.o %/workers.o %/connection.o %/endpoint.o %/opener.o,$(SERVE_OBJS)) \
		       $(B)/libklfu.a $(B)/native/libdevice.a
	@mkdir -p $(@D)
	$(SERVE_CC) -fsanitize=fuzzer $(NATIVE_DEVICE_LDFLAGS) -o $@ $^ -lresolv

TEST_PROGS += $(B)/tests/serve/klfu $(B)/tests/serve/fuzz

$(B)/tests/serve/bench-client: $(B)/obj/tests/serve/bench-client.o $(B)/obj/tool.a $(B)/libklfu.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ -lm $(KLFU_LIBS)

BENCH_PROGS += $(B)/tests/serve/bench-client
