# SPDX-License-Identifier: MIT
#
# The examples' programs, which `make examples` and the tests build. Kbuild has the modules.

CLANG ?= clang
EXAMPLES := $(B)/examples/ksha256sum $(B)/examples/limiter $(B)/examples/verdicts

$(B)/obj/%.bpf.o: %.bpf.c
	@mkdir -p $(@D)
	$(CLANG) -target bpf -O2 -g -Wall -Iinclude/uapi \
		-idirafter /usr/include/$(shell $(CC) -print-multiarch) -MMD -MP -c -o $@ $<

# A BPF object as data, between _binary_NAME_bpf_o_start and _end.
$(B)/obj/%.image.o: $(B)/obj/%.bpf.o
	cd $(@D) && $(LD) -r -z noexecstack -b binary -o $(@F) $(<F)

.PRECIOUS: $(B)/obj/%.bpf.o

$(B)/examples/ksha256sum: $(B)/obj/kmod/examples/sha256/ksha256sum.o
$(B)/examples/limiter: $(addprefix $(B)/obj/kmod/examples/limiter/limiter,.o .image.o) $(B)/libklfu.a
$(B)/examples/verdicts: $(addprefix $(B)/obj/kmod/examples/verdicts/verdicts,.o .image.o) $(B)/libklfu.a
$(B)/examples/limiter $(B)/examples/verdicts: EXAMPLE_LIBS := -lbpf -pthread

$(EXAMPLES):
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(EXAMPLE_LIBS)

examples: $(EXAMPLES)
.PHONY: examples

TEST_PROGS += $(EXAMPLES)
