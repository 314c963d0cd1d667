# SPDX-License-Identifier: MIT

KLFU_OBJS += $(patsubst %.c,$(B)/obj/%.o,$(wildcard userspace/bench/*.c))
KLFU_OBJS += $(addprefix $(B)/obj/userspace/trace/,generator.o report.o span.o)
KLFU_LIBS += -lm
