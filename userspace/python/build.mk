# SPDX-License-Identifier: MIT
#
# make python leaves the package in build/python, for PYTHONPATH or make install-python.

PYTHON ?= /usr/bin/python3
PYTHONDIR ?= $(call python-path,platlib)
python-path = $(shell $(PYTHON) -c 'import sysconfig; print(sysconfig.get_path("$(1)"))')

PYTHON_PACKAGE := $(B)/python/klfu.egg-info/PKG-INFO
PYTHON_SOURCES := $(wildcard $(addprefix userspace/python/, \
	setup.py klfu/*.py klfu/*.pyi native/*.[ch] libklfu/*.[ch] uapi/linux/*.h))

# setuptools has its own flags, and the include paths of this file mean nothing where it runs.
$(PYTHON_PACKAGE): $(PYTHON_SOURCES)
	@mkdir -p $(B)/python
	@rm -f $(B)/python/klfu/*.py
	cd userspace/python && PYTHONDONTWRITEBYTECODE= CPPFLAGS='$(filter -Wdate-time -D_FORTIFY%,$(CPPFLAGS))' \
		$(PYTHON) setup.py -q build --build-lib $(abspath $(B)/python) \
		--build-temp $(abspath $(B)/obj/python) egg_info --egg-base $(abspath $(B)/python)
	@touch $@

python: $(PYTHON_PACKAGE)

install-python: python
	install -Dm644 -t $(DESTDIR)$(PYTHONDIR)/klfu $(B)/python/klfu/*.*
	install -Dm644 -t $(DESTDIR)$(PYTHONDIR)/klfu.egg-info $(PYTHON_PACKAGE)

# For the linter, which asks how a file is compiled.
$(B)/obj/userspace/python/%.o: override CPPFLAGS += -isystem $(call python-path,include)

TEST_PROGS += $(PYTHON_PACKAGE)
BENCH_PROGS += $(PYTHON_PACKAGE)

.PHONY: python install-python
