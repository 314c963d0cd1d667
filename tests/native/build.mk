# SPDX-License-Identifier: MIT
#
# The engine, the policy and the API for modules, built for userspace: libengine.a is fast,
# libengine-checked.a has the sanitizers, and libengine-fuzzed.a has coverage as well.

include kmod/engine/objects.mk kmod/policy/objects.mk

NATIVE_OBJS := $(klfu-engine-objs) $(klfu-policy-objs) kmod/dev/api.o kmod/dev/client.o
NATIVE_OBJS += $(addprefix tests/native/,kernel.o library.o names.o os.o)

# In libdevice.a the decoders of ioctls take the place of that API, whose names libklfu has too.
NATIVE_DECODERS := $(addprefix kmod/dev/,args.o cache_file.o op.o scan.o)
NATIVE_DEVICE_OBJS := $(filter-out %/api.o,$(NATIVE_OBJS)) $(NATIVE_DECODERS) tests/native/device.o
NATIVE_DEVICE_FLAGS := -Dclock_gettime=native_clock_gettime
NATIVE_DEVICE_LDFLAGS := -Wl,--wrap=open64,--wrap=ioctl,--wrap=close -pthread

# Each header of the kernel's is an empty file here, since kernel.h comes before them all.
NATIVE_HEADERS := $(filter-out linux/errno.h linux/klfu%.h linux/klfu.h linux/types.h linux/version.h, \
	$(sort $(shell sed -nE 's,^.include <((linux|trace)/.*)>,\1,p' include/linux/klfu.h \
		kmod/engine/*.[ch] kmod/policy/*.[ch] kmod/dev/*.[ch] kmod/os/quota.h)))
NATIVE_HEADERS := $(addprefix $(B)/native/include/,$(NATIVE_HEADERS))

$(NATIVE_HEADERS):
	@mkdir -p $(@D) && touch $@

# As in the kernel's build.
NATIVE_CFLAGS := -std=gnu11 -g -Wall -Wno-unused-value -fno-strict-aliasing -fno-strict-overflow
NATIVE_CFLAGS += -D_GNU_SOURCE -D__KERNEL__ -Iinclude -I$(B)/native/include
NATIVE_CFLAGS += -include tests/native/kernel.h -pthread
NATIVE_CC := $(CC) -O2 $(NATIVE_CFLAGS)
NATIVE_CHECKED_CC := clang -O1 $(NATIVE_CFLAGS) -Wno-gnu-variable-sized-type-not-at-end
NATIVE_CHECKED_CC += -DNATIVE_CHECKS=1 -fsanitize=address,undefined -fno-sanitize-recover=all
NATIVE_FUZZED_CC := $(NATIVE_CHECKED_CC) -fsanitize=fuzzer-no-link
NATIVE_FUZZED_CC += -fprofile-instr-generate -fcoverage-mapping

$(B)/obj/native/%.o: %.c | $(NATIVE_HEADERS)
	@mkdir -p $(@D)
	$(NATIVE_CC) -MMD -MP -c -o $@ $<

$(B)/obj/native-checked/%.o: %.c | $(NATIVE_HEADERS)
	@mkdir -p $(@D)
	$(NATIVE_CHECKED_CC) -MMD -MP -c -o $@ $<

$(B)/obj/native-fuzzed/%.o: %.c | $(NATIVE_HEADERS)
	@mkdir -p $(@D)
	$(NATIVE_FUZZED_CC) -MMD -MP -c -o $@ $<

$(B)/native/libengine.a: $(addprefix $(B)/obj/native/,$(NATIVE_OBJS))
$(B)/native/libengine-checked.a: $(addprefix $(B)/obj/native-checked/,$(NATIVE_OBJS))
$(B)/native/libengine-fuzzed.a: $(addprefix $(B)/obj/native-fuzzed/,$(NATIVE_OBJS))
$(B)/native/libdevice.a: $(addprefix $(B)/obj/native-checked/,$(NATIVE_DEVICE_OBJS))
$(B)/native/%.a:
	rm -f $@ && $(AR) rcs $@ $^

MODEL_OBJS := $(addprefix tests/native/,audit.o contents.o events.o requests.o round.o)
CHECKED_MODEL := $(addprefix $(B)/obj/native-checked/,$(MODEL_OBJS))

# The model as a test, as the soak's fast program, and as a fuzzer.
$(B)/tests/host/engine-model: $(B)/obj/native-checked/tests/native/main.o $(CHECKED_MODEL) \
		$(B)/native/libengine-checked.a
	@mkdir -p $(@D)
	$(NATIVE_CHECKED_CC) -o $@ $^

$(B)/native/engine-model: $(addprefix $(B)/obj/native/,tests/native/main.o $(MODEL_OBJS)) \
		$(B)/native/libengine.a
	$(NATIVE_CC) -o $@ $^

$(B)/fuzz/engine: $(B)/obj/native-checked/tests/fuzz/engine.o $(CHECKED_MODEL) \
		$(B)/native/libengine-fuzzed.a
	@mkdir -p $(@D)
	$(NATIVE_FUZZED_CC) -fsanitize=fuzzer -o $@ $^

$(B)/tests/host/engine-hits: $(B)/obj/native/tests/native/hits.o $(B)/native/libengine.a
	@mkdir -p $(@D)
	$(NATIVE_CC) -o $@ $^ -lm

TEST_PROGS += $(B)/tests/host/engine-model $(B)/tests/host/engine-hits
