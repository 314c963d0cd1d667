# SPDX-License-Identifier: MIT

KLFU_OBJS += $(patsubst %.c,$(B)/obj/%.o,$(wildcard userspace/serve/*.c))
KLFU_LIBS += -levent_core -lresolv -pthread

# Callbacks are given more than they need.
$(B)/obj/userspace/serve/%.o: override CFLAGS += -Wno-unused-parameter
