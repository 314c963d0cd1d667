# SPDX-License-Identifier: MIT
"""The package's tests in one interpreter, as Python is slow to start under emulation."""

import support

support.main(needs_guest=True,
             modules=["python_tests", "native_tests", "cached_tests", "label_tests",
                      "django_tests"])
