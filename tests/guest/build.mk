# SPDX-License-Identifier: MIT
#
# Each tests/guest/NAME.c is a program. Those that the scenarios run share its helpers.

GUEST_LIB_SRCS := $(wildcard tests/guest/lib/*.c)
GUEST_LIB := $(B)/obj/tests/guest/lib/libguest.a
GUEST_PROGS := $(patsubst %.c,$(B)/%,$(wildcard tests/guest/*.c tests/scenario/programs/*.c))

$(GUEST_LIB): $(GUEST_LIB_SRCS:%.c=$(B)/obj/%.o)
	rm -f $@
	$(AR) rcs $@ $^

$(GUEST_PROGS): $(B)/%: $(B)/obj/%.o $(GUEST_LIB) $(B)/libklfu.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) $(filter %.a,$^) -pthread \
		-Wl,--as-needed -luring $(GUEST_LIBS)

$(B)/tests/guest/requests: $(B)/obj/tests/fuzz/generator.o

$(B)/tests/guest/kfuncs: $(B)/obj/tests/guest/bpf/kfuncs.image.o
$(B)/tests/guest/model: $(B)/obj/tests/guest/bpf/model.image.o
$(B)/tests/guest/kfuncs $(B)/tests/guest/model: GUEST_LIBS := -lbpf

# The same tests as 32-bit clients. The package that links /usr/include/asm for -m32
# conflicts with cross compilers, hence -idirafter.
GUEST_PROGS32 := $(patsubst %.c,$(B)/%32,$(addprefix tests/guest/,abi.c labels.c model.c))
GUEST_OBJS32 := $(patsubst %.c,$(B)/obj/m32/%.o,$(GUEST_LIB_SRCS) $(wildcard userspace/lib/*.c))

$(B)/obj/m32/%.o: %.c
	@mkdir -p $(@D)
	$(CC) -m32 $(CPPFLAGS) -DNO_LIBURING -DNO_LIBBPF -idirafter /usr/include/x86_64-linux-gnu \
		$(CFLAGS) -MMD -MP -c -o $@ $<

$(GUEST_PROGS32): $(B)/%32: $(B)/obj/m32/%.o $(GUEST_OBJS32)
	@mkdir -p $(@D)
	$(CC) -m32 -static $(CFLAGS) $(LDFLAGS) -o $@ $^ -pthread

TEST_PROGS += $(GUEST_PROGS) $(GUEST_PROGS32)
