// SPDX-License-Identifier: MIT
#include <dlfcn.h>
#include <pthread.h>

#include "libarchive.h"

struct libarchive libarchive;
static bool ready;

static void *find(void *library, const char *name)
{
	void *function = dlsym(library, name);

	if (!function)
		ready = false;
	return function;
}

#define FIND(name) (libarchive.name = find(library, "archive_" #name))

static void load(void)
{
	void *library = dlopen(LIBARCHIVE_SONAME, RTLD_LAZY);

	if (!library)
		return;
	ready = true;
	FIND(entry_filetype);
	FIND(entry_pathname);
	FIND(error_string);
	FIND(filter_bytes);
	FIND(read_data);
	FIND(read_free);
	FIND(read_new);
	FIND(read_next_header);
	FIND(read_open_fd);
	FIND(read_support_filter_bzip2);
	FIND(read_support_filter_gzip);
	FIND(read_support_filter_lz4);
	FIND(read_support_filter_xz);
	FIND(read_support_filter_zstd);
	FIND(read_support_format_empty);
	FIND(read_support_format_raw);
	FIND(read_support_format_tar);
	FIND(read_support_format_zip);
}

bool libarchive_load(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, load);
	return ready;
}
