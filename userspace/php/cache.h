/* SPDX-License-Identifier: MIT */
#ifndef PHP_KLFU_CACHE_H
#define PHP_KLFU_CACHE_H

#include "globals.h"

bool cache_enabled(void);

struct klfu *cache_attach(void);
void cache_close(void);
void cache_end_request(void);

/* The thread's handle, or NULL. Any PHP code may close it, so it is asked for at each use. */
static inline struct klfu *cache_get(void)
{
	return EXPECTED(KLFU_G(cache)) ? KLFU_G(cache) : cache_attach();
}

/* Whether a call that gave @result is to be made again, on a destroyed cache's successor. */
static inline bool cache_retry(int result)
{
	if (EXPECTED(result != -EIDRM))
		return false;
	cache_close();
	return true;
}

/* Call a function of libklfu on the cache. Gives its result, or -ENODEV if there is no cache. */
#define cache_call(function, ...)                                                     \
	({                                                                            \
		struct klfu *cache_;                                                  \
		int result_;                                                          \
		do {                                                                  \
			cache_ = cache_get();                                         \
			result_ = cache_ ? function(cache_, ##__VA_ARGS__) : -ENODEV; \
		} while (cache_retry(result_));                                       \
		result_;                                                              \
	})

#endif /* PHP_KLFU_CACHE_H */
