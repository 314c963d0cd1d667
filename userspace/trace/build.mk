# SPDX-License-Identifier: MIT

TRACE_LIBS := -larchive -lyajl -lm
