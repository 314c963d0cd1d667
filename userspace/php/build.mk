# SPDX-License-Identifier: MIT

PHP_CONFIG ?= php-config
PHP_OBJS := $(patsubst %.c,$(B)/obj/%.o,$(wildcard userspace/php/*.c))
PHP_INCLUDES = $(patsubst -I%,-isystem %,$(shell $(PHP_CONFIG) --includes))

# PHP's macros name parameters that few functions use.
$(PHP_OBJS): override CFLAGS += -fPIC -fno-plt -fvisibility=hidden -Wno-unused-parameter
$(PHP_OBJS): override CPPFLAGS += $(PHP_INCLUDES) -DZEND_ENABLE_STATIC_TSRMLS_CACHE=1
$(PHP_OBJS): | php-headers

$(B)/php/klfu.so: $(PHP_OBJS) $(B)/libklfu.a
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -shared -o $@ $^ -Wl,--exclude-libs,ALL

php: $(B)/php/klfu.so

php-headers:
	@command -v $(PHP_CONFIG) >/dev/null || scripts/deps userspace/php/packages.txt

install-php: php
	install -Dm644 -t $(DESTDIR)$(shell $(PHP_CONFIG) --extension-dir) $(B)/php/klfu.so

.PHONY: php php-headers install-php
