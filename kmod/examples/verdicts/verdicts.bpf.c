// SPDX-License-Identifier: GPL-2.0
/*
 * Judge each file that is executed, and keep the verdict until the file is opened for writing.
 * This only counts, and denies nothing. The kernel lets no file be executed while it has a
 * writer, nor be opened for writing while it is judged, so no verdict is of contents in flux.
 */
#include <linux/bpf.h>
#include <linux/klfu_bpf.h>

#include <bpf/bpf_helpers.h>
#include <bpf/bpf_tracing.h>

#define FMODE_WRITE 2
#define VERDICT_LEN 6

/* The loader finds where the running kernel has these fields. */
#pragma clang attribute push(__attribute__((preserve_access_index)), apply_to = record)
struct super_block {
	__u32 s_dev;
};

struct inode {
	struct super_block *i_sb;
	unsigned long i_ino;
	__u32 i_generation;
};

struct file {
	unsigned int f_mode;
	struct inode *f_inode;
};

struct linux_binprm {
	struct file *file;
	char buf[256];
};

#pragma clang attribute pop

/* Keys are compared as bytes, so there must be no padding. */
struct file_id {
	__u64 inode;
	__u32 device;
	__u32 generation;
};

/* The lifetime bounds the harm of a change that needs no open, such as truncate(2). */
struct bpf_klfu_opts verdicts = { .cache = "verdicts", .ttl_ns = 600 * 1000000000LL };
struct bpf_klfu_opts counters = { .cache = "verdicts" };

static struct file_id id_of(const struct file *file)
{
	const struct inode *inode = file->f_inode;

	return (struct file_id){ inode->i_ino, inode->i_sb->s_dev, inode->i_generation };
}

/* This stands for a costly look at the contents, such as the check of a signature. */
static void judge(const struct linux_binprm *exec, char *verdict)
{
	if (exec->buf[0] == '#' && exec->buf[1] == '!')
		__builtin_memcpy(verdict, "script", VERDICT_LEN);
	else
		__builtin_memcpy(verdict, "binary", VERDICT_LEN);
}

SEC("lsm.s/bprm_check_security")
int BPF_PROG(count_verdict, struct linux_binprm *exec)
{
	struct file_id id = id_of(exec->file);
	char verdict[VERDICT_LEN] = {};
	__s64 count = 0;

	if (bpf_klfu_lookup(&verdicts, &id, sizeof(id), verdict, VERDICT_LEN) != VERDICT_LEN) {
		judge(exec, verdict);
		bpf_klfu_update(&verdicts, &id, sizeof(id), verdict, VERDICT_LEN);
	}
	bpf_klfu_incr(&counters, verdict, VERDICT_LEN, 1, &count);
	return 0;
}

SEC("lsm/file_open")
int BPF_PROG(forget_verdict, struct file *file)
{
	struct file_id id = id_of(file);

	if (file->f_mode & FMODE_WRITE)
		bpf_klfu_delete(&verdicts, &id, sizeof(id));
	return 0;
}

char LICENSE[] SEC("license") = "GPL";
