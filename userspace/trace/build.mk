# SPDX-License-Identifier: MIT

TRACE_LIBS := -larchive -lm
