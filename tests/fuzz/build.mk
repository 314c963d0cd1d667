# SPDX-License-Identifier: MIT
#
# The programs that tests/fuzz/run runs.

HOST_FUZZERS := $(addprefix $(B)/fuzz/,dumps lookup protocols traces)

$(B)/fuzz/dumps: tests/fuzz/dumps.c $(wildcard tests/fuzz/dump_image.[ch] userspace/lib/*.h) \
	$(addprefix userspace/lib/,dump_format.c dump_target.c dump_time.c restore.c)
$(B)/fuzz/lookup: tests/host/lookup-fuzz.c userspace/lib/lookup.c $(wildcard userspace/lib/*.h)
$(B)/fuzz/protocols: tests/serve/fuzz.c $(B)/libklfu.a $(B)/native/libdevice.a \
	$(filter-out %/serve.c %/workers.c %/connection.c %/endpoint.c %/opener.c, \
		$(wildcard userspace/serve/*.[ch]))
$(B)/fuzz/traces: tests/policy/trace-fuzz.c $(wildcard userspace/trace/*.[ch])

$(B)/fuzz/lookup: FUZZ_CFLAGS := -fsanitize-coverage=trace-loads
$(B)/fuzz/protocols: FUZZ_CFLAGS = $(NATIVE_DEVICE_FLAGS) $(NATIVE_DEVICE_LDFLAGS)
# So that short inputs span many reads, and reach the limit on a line.
$(B)/fuzz/traces: FUZZ_CFLAGS := -DSOURCE_MAX_UNUSED=4096

$(HOST_FUZZERS): tests/fuzz/uninstrumented.txt $(wildcard include/uapi/linux/*.h)
	@mkdir -p $(@D)
	clang $(CPPFLAGS) $(CFLAGS) -O1 -Wno-unused-parameter -DLIBFUZZER $(FUZZ_CFLAGS) \
		-fsanitize=fuzzer,address,undefined -fno-sanitize-recover=all \
		-fsanitize-coverage-ignorelist=tests/fuzz/uninstrumented.txt \
		-fprofile-instr-generate -fcoverage-mapping -o $@ $(filter %.c,$^) $(filter %.a,$^) \
		$(TRACE_LIBS) -lresolv

# The guests' harness has main(), and the coverage comes from the kernel.
$(B)/fuzz/requests: $(addprefix $(B)/obj/tests/,fuzz/requests.o fuzz/generator.o guest/lib/libguest.a) \
		$(B)/libklfu.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ -pthread -luring \
		$$(clang -print-file-name=libclang_rt.fuzzer_no_main-x86_64.a) -lstdc++ -lm

fuzz:
	@tests/fuzz/run $(FUZZERS)

.PHONY: fuzz
