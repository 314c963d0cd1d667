# SPDX-License-Identifier: MIT

LIB_SONAME := libklfu.so.0
LIB_SOURCES := $(wildcard userspace/lib/*.c)
LIB_OBJS := $(LIB_SOURCES:%.c=$(B)/obj/%.o)

$(LIB_OBJS): override CFLAGS += -fPIC -fno-semantic-interposition -fno-plt
$(LIB_OBJS): override CPPFLAGS += -D_FILE_OFFSET_BITS=64

$(B)/libklfu.a: $(LIB_OBJS)
	rm -f $@
	$(AR) rcs $@ $^

$(B)/$(LIB_SONAME): $(LIB_OBJS) userspace/lib/libklfu.map
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -o $@ $(LIB_OBJS) -Wl,-soname,$(LIB_SONAME) \
		-Wl,--version-script,userspace/lib/libklfu.map,-Bsymbolic-functions,-z,defs

$(B)/libklfu.so: $(B)/$(LIB_SONAME)
	ln -sf $(LIB_SONAME) $@

ALL += $(B)/libklfu.a $(B)/libklfu.so
