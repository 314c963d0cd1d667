/* SPDX-License-Identifier: MIT */
/*
 * libarchive, loaded when a trace is first read. Linked in, it and the libraries
 * behind it would take most of the time of every `klfu get`.
 */
#ifndef KLFU_TRACE_LIBARCHIVE_H
#define KLFU_TRACE_LIBARCHIVE_H

#include <archive.h>
#include <archive_entry.h>
#include <stdbool.h>

#define LIBARCHIVE_SONAME "libarchive.so.13"

struct libarchive {
	typeof(archive_entry_filetype) *entry_filetype;
	typeof(archive_entry_pathname) *entry_pathname;
	typeof(archive_error_string) *error_string;
	typeof(archive_filter_bytes) *filter_bytes;
	typeof(archive_read_data) *read_data;
	typeof(archive_read_free) *read_free;
	typeof(archive_read_new) *read_new;
	typeof(archive_read_next_header) *read_next_header;
	typeof(archive_read_open_fd) *read_open_fd;
	typeof(archive_read_support_filter_bzip2) *read_support_filter_bzip2;
	typeof(archive_read_support_filter_gzip) *read_support_filter_gzip;
	typeof(archive_read_support_filter_lz4) *read_support_filter_lz4;
	typeof(archive_read_support_filter_xz) *read_support_filter_xz;
	typeof(archive_read_support_filter_zstd) *read_support_filter_zstd;
	typeof(archive_read_support_format_empty) *read_support_format_empty;
	typeof(archive_read_support_format_raw) *read_support_format_raw;
	typeof(archive_read_support_format_tar) *read_support_format_tar;
	typeof(archive_read_support_format_zip) *read_support_format_zip;
};

extern struct libarchive libarchive;

/* Returns whether @libarchive is ready. */
bool libarchive_load(void);

#endif /* KLFU_TRACE_LIBARCHIVE_H */
