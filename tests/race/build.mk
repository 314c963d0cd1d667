# SPDX-License-Identifier: MIT

$(B)/native/race: $(B)/obj/native/tests/race/race.o $(B)/native/libengine.a
	$(NATIVE_CC) -o $@ $^ -lm

$(B)/native/Race.class: tests/race/Race.java
	javac -Xlint:all,-classfile,-path -Werror -cp /usr/share/java/caffeine.jar -d $(@D) $<

BENCH_PROGS += $(B)/native/race $(B)/native/Race.class
