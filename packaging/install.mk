# SPDX-License-Identifier: MIT
#
# make install, uninstall and deb.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
LIBEXECDIR ?= $(PREFIX)/libexec
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
SRCDIR ?= $(PREFIX)/src
# Holds udev/, systemd/ and sysusers.d/.
SYSTEMDIR ?= $(PREFIX)/lib

UNIT_DIR = $(DESTDIR)$(SYSTEMDIR)/systemd/system
DKMS_DIR = $(DESTDIR)$(SRCDIR)/klfu-$(VERSION)
DKMS_SOURCES = Kbuild $(shell find include kmod -path kmod/examples -prune -o \
	-type f -not -name '.*' -not -name '*.o' -not -name '*.mod*' -print)

# $(call install-template,TEMPLATE,TARGET)
install-template = sed -e 's|@VERSION@|$(VERSION)|g; s|@PREFIX@|$(PREFIX)|g' \
	-e 's|@BINDIR@|$(BINDIR)|g; s|@LIBDIR@|$(LIBDIR)|g' \
	-e 's|@LIBEXECDIR@|$(LIBEXECDIR)|g; s|@INCLUDEDIR@|$(INCLUDEDIR)|g' \
	$1 | install -Dm644 /dev/stdin "$2"

install: install-library install-tool install-dkms
	@[ -n "$(DESTDIR)" ] || echo "To register the module and the group, see docs/install.md."

install-library: $(B)/libklfu.so $(B)/libklfu.a
	install -Dm644 -t "$(DESTDIR)$(LIBDIR)" $(B)/libklfu.a
	install -m644 $(B)/libklfu.so "$(DESTDIR)$(LIBDIR)/libklfu.so.$(VERSION)"
	ln -sf libklfu.so.$(VERSION) "$(DESTDIR)$(LIBDIR)/libklfu.so.0"
	ln -sf libklfu.so.0 "$(DESTDIR)$(LIBDIR)/libklfu.so"
	install -Dm644 -t "$(DESTDIR)$(INCLUDEDIR)" userspace/lib/klfu.h userspace/lib/klfu_uring.h
	install -Dm644 -t "$(DESTDIR)$(INCLUDEDIR)/linux" include/uapi/linux/*.h
	$(call install-template,userspace/lib/klfu.pc.in,$(DESTDIR)$(LIBDIR)/pkgconfig/klfu.pc)

install-tool: $(TOOLS)
	install -D -t "$(DESTDIR)$(BINDIR)" $(TOOLS)
	install -Dm644 userspace/cli/klfu.bash "$(DESTDIR)$(DATADIR)/bash-completion/completions/klfu"
	for page in docs/man/*.[1-8]; do \
		install -Dm644 -t "$(DESTDIR)$(DATADIR)/man/man$${page##*.}" $$page || exit; \
	done
	install -D -t "$(DESTDIR)$(LIBEXECDIR)/klfu" $(addprefix packaging/,persist serve write-metrics)
	for unit in packaging/*.service.in packaging/*.socket.in; do \
		$(call install-template,$$unit,$(UNIT_DIR)/$$(basename $$unit .in)) || exit; \
	done
	install -m644 -t "$(UNIT_DIR)" packaging/klfu.slice packaging/klfu-metrics.timer
	install -Dm644 -t "$(DESTDIR)$(DATADIR)/klfu" packaging/klfu-alerts.yml

install-dkms:
	@for file in $(DKMS_SOURCES); do \
		[ -x $$file ] && mode=755 || mode=644; \
		install -Dm$$mode $$file "$(DKMS_DIR)/$$file" || exit; \
	done
	install -t "$(DKMS_DIR)" packaging/keep-symvers packaging/try-build
	$(call install-template,packaging/dkms.conf.in,$(DKMS_DIR)/dkms.conf)
	install -Dm644 -t "$(DESTDIR)$(SYSTEMDIR)/udev/rules.d" packaging/60-klfu.rules
	install -Dm644 packaging/sysusers.conf "$(DESTDIR)$(SYSTEMDIR)/sysusers.d/klfu.conf"

# Removes what an installation into an empty directory creates.
uninstall:
	rm -rf $(B)/uninstall
	$(MAKE) -s install DESTDIR=$(B)/uninstall
	find $(B)/uninstall -not -type d -printf '$(DESTDIR)/%P\0' | xargs -0 rm -f
	find $(B)/uninstall -depth -type d -printf '%P\n' | grep -E '(^|/)klfu(-$(VERSION)(/.*)?)?$$' | \
		while read -r dir; do rmdir "$(DESTDIR)/$$dir" 2>/dev/null || true; done

# dpkg-buildpackage writes in and beside the tree, so it gets a copy.
deb:
	@scripts/deps $(USERSPACE_PACKAGES) scripts/packages.txt packaging/packages.txt
	rm -rf $(B)/deb
	mkdir -p $(B)/deb/source
	tar -c --exclude=./$(B) --exclude=./.git --exclude='*.o' . | tar -x -C $(B)/deb/source
	packaging/name-maintainer $(B)/deb/source/debian
	cd $(B)/deb/source && env -u MAKEFLAGS -u MAKELEVEL dpkg-buildpackage --build=binary --no-sign
	rm -rf $(B)/deb/source

.PHONY: install install-library install-tool install-dkms uninstall deb
