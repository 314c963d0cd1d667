# SPDX-License-Identifier: MIT
#
# The server under the sanitizers, on a mock of the library: as the klfu tool, and as a
# target for libFuzzer.

SERVE_MOCKED := cli_open clock_gettime klfu_abandon klfu_batch klfu_cad klfu_clear klfu_close
SERVE_MOCKED += klfu_delete klfu_exec klfu_get_info klfu_get_stats klfu_reset_stats
SERVE_MOCKS := $(foreach name,$(SERVE_MOCKED),-D$(name)=mock_$(name))
SERVE_CC := clang -O1 -g -fno-sanitize-recover=all -fsanitize=address,undefined,fuzzer-no-link
SERVE_OBJS := $(patsubst %.c,$(B)/obj/mocked/%.o,$(wildcard userspace/serve/*.c) tests/serve/mock.c)

$(B)/obj/mocked/%.o: %.c
	@mkdir -p $(@D)
	$(SERVE_CC) -std=gnu11 $(CPPFLAGS) $(SERVE_MOCKS) -MMD -MP -c -o $@ $<

$(B)/tests/serve/klfu: $(SERVE_OBJS) $(filter-out $(B)/obj/userspace/serve/%,$(KLFU_OBJS)) \
		       $(B)/libklfu.a
	@mkdir -p $(@D)
	$(SERVE_CC) -o $@ $^ $(KLFU_LIBS)

$(B)/tests/serve/fuzz: $(B)/obj/mocked/tests/serve/fuzz.o \
		       $(filter-out %/serve.o %/workers.o %/connection.o %/endpoint.o %/opener.o,$(SERVE_OBJS)) \
		       $(B)/libklfu.a
	@mkdir -p $(@D)
	$(SERVE_CC) -fsanitize=fuzzer -o $@ $^ -lresolv

TEST_PROGS += $(B)/tests/serve/klfu $(B)/tests/serve/fuzz

$(B)/tests/serve/bench-client: $(B)/obj/tests/serve/bench-client.o $(B)/obj/tool.a $(B)/libklfu.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ -lm $(KLFU_LIBS)

BENCH_PROGS += $(B)/tests/serve/bench-client
