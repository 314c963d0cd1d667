# SPDX-License-Identifier: MIT
#
# Kbuild describes the module. Each directory of userspace/ and tests/ adds its
# programs through a build.mk.

VERSION := 0.1.0
B := build
KDIR ?= /lib/modules/$(shell uname -r)/build
TRACES ?= ../shared/traces
export TRACES

# tests/vm/run builds the programs of an arm64 guest this way.
ifeq ($(GUEST_ARCH),arm64)
B := build/arm64
SYSROOT := $(shell scripts/arm64-root)
override CC := aarch64-linux-gnu-gcc --sysroot=$(SYSROOT)
override CLANG := clang -idirafter $(SYSROOT)/usr/include/aarch64-linux-gnu
override AR := aarch64-linux-gnu-ar
override LD := aarch64-linux-gnu-ld
endif

CFLAGS ?= -O2 -g
override CFLAGS += -std=gnu11 -Wall -Wextra
override CPPFLAGS += -D_GNU_SOURCE -DKLFU_VERSION='"$(VERSION)"' -Iinclude/uapi -Iuserspace/lib

TOOLS := $(B)/klfu $(B)/klfu-sim

# What the fragments append to.
ALL :=
TEST_PROGS :=
BENCH_PROGS :=
KLFU_OBJS :=
KLFU_LIBS :=

.DEFAULT_GOAL := all
.DELETE_ON_ERROR:
.PRECIOUS: $(B)/obj/%.o
.SUFFIXES:

include $(wildcard userspace/*/build.mk tests/*/build.mk kmod/examples/build.mk)
include packaging/install.mk

TOOL_PACKAGES := $(wildcard $(patsubst %,userspace/%/packages.txt,. lib cli sim trace serve))
USERSPACE_PACKAGES := $(wildcard userspace/packages.txt userspace/*/packages.txt kmod/examples/packages.txt)
JOBS = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

# Said first, and not fatal: what is missing as a package may be there in another way.
GOALS := $(or $(MAKECMDGOALS),all)
ifneq ($(filter all install,$(GOALS)),)
$(shell scripts/deps --check $(TOOL_PACKAGES) \
	$(if $(DESTDIR),,$(if $(filter install,$(GOALS)),scripts/install-packages.txt)) >&2)
endif

all: userspace module

userspace: $(ALL) $(TOOLS)

# What tests/vm/run puts in every guest.
guest-tools: $(TOOLS) $(B)/libklfu.so

guest-examples: $(filter $(B)/examples/%,$(TEST_PROGS))

test-programs: userspace $(TEST_PROGS)

module:
	@if [ -e $(KDIR)/Makefile ]; then \
		dir=$$(scripts/module $(KDIR)) && cp $$dir/klfu.ko $(B)/klfu.ko; \
	else \
		echo "No kernel headers in $(KDIR), so klfu.ko is not built."; \
		echo "Install linux-headers-$$(uname -r) (kernel-devel on Fedora) or set KDIR."; \
		echo "'make demo' needs neither."; \
	fi

$(B)/obj/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c -o $@ $<

$(B)/klfu: $(KLFU_OBJS) $(B)/libklfu.a
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) $(filter %.a,$^) $(KLFU_LIBS)

# An archive, so that the linker takes of the tool what another program needs.
$(B)/obj/tool.a: $(KLFU_OBJS) $(BENCH_OBJS)
	rm -f $@
	$(AR) rcs $@ $^

deps:
	@scripts/deps $(USERSPACE_PACKAGES) scripts/packages.txt

demo:
	@scripts/demo $(if $(TRACE),"$(TRACE)")

check:
	@tests/run --check

test:
	@tests/run

soak:
	@scripts/deps $(USERSPACE_PACKAGES) $(wildcard scripts/packages.txt tests/*/packages.txt)
	@$(MAKE) -s $(JOBS) test-programs
	@tests/soak/run

lint:
	@scripts/deps $(USERSPACE_PACKAGES) scripts/packages.txt scripts/lint-packages.txt
	@scripts/lint

clean:
	rm -rf $(B)

print-%:
	@echo $($*)

-include $(shell find $(B)/obj -name '*.d' 2>/dev/null)

.PHONY: all userspace guest-tools guest-examples test-programs module
.PHONY: deps demo check test soak lint clean
