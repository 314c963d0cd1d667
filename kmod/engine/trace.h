/* SPDX-License-Identifier: GPL-2.0 */
/* In these tracepoints a key appears as its hash, which is the same in all of a cache's events. */
#undef TRACE_SYSTEM
#define TRACE_SYSTEM klfu

#if !defined(_KLFU_TRACE_H) || defined(TRACE_HEADER_MULTI_READ)
#define _KLFU_TRACE_H

#include <linux/tracepoint.h>
#include <uapi/linux/klfu.h>

#define KLFU_TRACE_NAME_SIZE 32

/* clang-format off */
DECLARE_EVENT_CLASS(klfu_lookup,
	TP_PROTO(const char *cache, u32 hash),
	TP_ARGS(cache, hash),
	TP_STRUCT__entry(__array(char, name, KLFU_TRACE_NAME_SIZE)
			 __field(u32, hash)),
	TP_fast_assign(strscpy_pad(__entry->name, cache, KLFU_TRACE_NAME_SIZE);
		       __entry->hash = hash;),
	TP_printk("cache=%s hash=%08x", __entry->name, __entry->hash)
);

DEFINE_EVENT(klfu_lookup, klfu_hit,
	TP_PROTO(const char *cache, u32 hash),
	TP_ARGS(cache, hash)
);

DEFINE_EVENT(klfu_lookup, klfu_miss,
	TP_PROTO(const char *cache, u32 hash),
	TP_ARGS(cache, hash)
);

TRACE_EVENT(klfu_insert,
	TP_PROTO(const char *cache, u32 hash, u32 cost, u32 value_len),
	TP_ARGS(cache, hash, cost, value_len),
	TP_STRUCT__entry(__array(char, name, KLFU_TRACE_NAME_SIZE)
			 __field(u32, hash)
			 __field(u32, cost)
			 __field(u32, value_len)),
	TP_fast_assign(strscpy_pad(__entry->name, cache, KLFU_TRACE_NAME_SIZE);
		       __entry->hash = hash;
		       __entry->cost = cost;
		       __entry->value_len = value_len;),
	TP_printk("cache=%s hash=%08x cost=%u value_len=%u", __entry->name, __entry->hash,
		  __entry->cost, __entry->value_len)
);

TRACE_DEFINE_ENUM(KLFU_CAUSE_EVICTED);
TRACE_DEFINE_ENUM(KLFU_CAUSE_REJECTED);
TRACE_DEFINE_ENUM(KLFU_CAUSE_EXPIRED);
TRACE_DEFINE_ENUM(KLFU_CAUSE_REPLACED);
TRACE_DEFINE_ENUM(KLFU_CAUSE_DELETED);
TRACE_DEFINE_ENUM(KLFU_CAUSE_CLEARED);

TRACE_EVENT(klfu_removal,
	TP_PROTO(const char *cache, u32 hash, u32 cost, u8 cause),
	TP_ARGS(cache, hash, cost, cause),
	TP_STRUCT__entry(__array(char, name, KLFU_TRACE_NAME_SIZE)
			 __field(u32, hash)
			 __field(u32, cost)
			 __field(u8, cause)),
	TP_fast_assign(strscpy_pad(__entry->name, cache, KLFU_TRACE_NAME_SIZE);
		       __entry->hash = hash;
		       __entry->cost = cost;
		       __entry->cause = cause;),
	TP_printk("cache=%s hash=%08x cost=%u cause=%s", __entry->name, __entry->hash,
		  __entry->cost,
		  __print_symbolic(__entry->cause,
				   { KLFU_CAUSE_EVICTED, "evicted" },
				   { KLFU_CAUSE_REJECTED, "rejected" },
				   { KLFU_CAUSE_EXPIRED, "expired" },
				   { KLFU_CAUSE_REPLACED, "replaced" },
				   { KLFU_CAUSE_DELETED, "deleted" },
				   { KLFU_CAUSE_CLEARED, "cleared" }))
);

TRACE_EVENT(klfu_drain,
	TP_PROTO(const char *cache, unsigned int reads, unsigned int writes, u64 cost),
	TP_ARGS(cache, reads, writes, cost),
	TP_STRUCT__entry(__array(char, name, KLFU_TRACE_NAME_SIZE)
			 __field(u32, reads)
			 __field(u32, writes)
			 __field(u64, cost)),
	TP_fast_assign(strscpy_pad(__entry->name, cache, KLFU_TRACE_NAME_SIZE);
		       __entry->reads = reads;
		       __entry->writes = writes;
		       __entry->cost = cost;),
	TP_printk("cache=%s reads=%u writes=%u cost=%llu", __entry->name, __entry->reads,
		  __entry->writes, __entry->cost)
);

TRACE_EVENT(klfu_policy_change,
	TP_PROTO(const char *cache, u32 from, u32 to),
	TP_ARGS(cache, from, to),
	TP_STRUCT__entry(__array(char, name, KLFU_TRACE_NAME_SIZE)
			 __field(u32, from)
			 __field(u32, to)),
	TP_fast_assign(strscpy_pad(__entry->name, cache, KLFU_TRACE_NAME_SIZE);
		       __entry->from = from;
		       __entry->to = to;),
	TP_printk("cache=%s tuning=%#x was=%#x", __entry->name, __entry->to, __entry->from)
);

/* clang-format on */

#endif /* _KLFU_TRACE_H */

#undef TRACE_INCLUDE_PATH
#define TRACE_INCLUDE_PATH .
#undef TRACE_INCLUDE_FILE
#define TRACE_INCLUDE_FILE trace
#include <trace/define_trace.h>
