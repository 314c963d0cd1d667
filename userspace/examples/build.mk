# SPDX-License-Identifier: MIT
#
# The examples here, in the man pages and in the README, which the tests run.

$(B)/examples/uring: $(B)/obj/userspace/examples/uring.o $(B)/libklfu.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ -luring

$(B)/examples/%.txt: docs/man/% userspace/examples/unroff.sed
	@mkdir -p $(@D)
	sed -n -f userspace/examples/unroff.sed $< >$@

$(B)/examples/doc-%: $(B)/examples/%.txt $(B)/libklfu.a
	$(CC) $(CPPFLAGS) $(CFLAGS) -Werror $(LDFLAGS) -o $@ -x c $< -x none $(B)/libklfu.a

$(B)/examples/readme-%.txt: README.md
	@mkdir -p $(@D)
	sed -n '/^<!-- run: $* -->/,/^```$$/p' $< | sed '1,2d;$$d' >$@

$(B)/examples/operating.txt: docs/operating.md
	@mkdir -p $(@D)
	sed -n '/^```sh$$/,/^```$$/{/^```/!p}' $< >$@

TEST_PROGS += $(B)/examples/operating.txt
TEST_PROGS += $(addprefix $(B)/examples/,uring doc-libklfu.3 doc-klfu.4 klfu.1.txt)
TEST_PROGS += $(addprefix $(B)/examples/,readme-shell.txt readme-python.txt readme-php.txt doc-readme-c)
