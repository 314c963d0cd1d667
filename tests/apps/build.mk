# SPDX-License-Identifier: MIT

SESSION_SRCS := tests/apps/session.c $(addprefix userspace/serve/,budget.c request.c session.c)

$(B)/tests/host/serve-session: $(SESSION_SRCS) $(wildcard userspace/serve/*.h)
	@mkdir -p $(@D)
	$(CC) $(CPPFLAGS) $(CFLAGS) -fsanitize=address,undefined -fno-sanitize-recover=all \
		$(LDFLAGS) -o $@ $(SESSION_SRCS) -levent_core

TEST_PROGS += $(B)/tests/host/serve-session
