# SPDX-License-Identifier: MIT
#
# The examples here and in the man pages, which tests/guest/examples.sh runs.

$(B)/examples/uring: $(B)/obj/userspace/examples/uring.o $(B)/libklfu.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ -luring

$(B)/examples/%.txt: docs/man/% userspace/examples/unroff.sed
	@mkdir -p $(@D)
	sed -n -f userspace/examples/unroff.sed $< >$@

$(B)/examples/man-%: $(B)/examples/%.txt $(B)/libklfu.a
	$(CC) $(CPPFLAGS) $(CFLAGS) -Werror $(LDFLAGS) -o $@ -x c $< -x none $(B)/libklfu.a

TEST_PROGS += $(addprefix $(B)/examples/,uring man-libklfu.3 man-klfu.4 klfu.1.txt)
