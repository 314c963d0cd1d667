/* SPDX-License-Identifier: GPL-2.0 */
/* What the decoders of ioctls need: files, and a user's memory, which here never faults. */
#ifndef KLFU_NATIVE_SYSCALLS_H
#define KLFU_NATIVE_SYSCALLS_H

/* There is one kernel here, so kmod/compat.h has nothing to add. */
#define _KLFU_COMPAT_H

#define __user
#define u64_to_user_ptr(address) ((void *)(uintptr_t)(address))
#define might_fault might_sleep
#define pagefault_disable() ((void)0)
#define pagefault_enable() ((void)0)
#define fault_in_readable(address, len) 0
#define user_read_access_begin(address, len) true
#define user_write_access_begin(address, len) true
#define user_read_access_end() ((void)0)
#define user_write_access_end() ((void)0)
#define get_user(lvalue, address) ((lvalue) = *(address), 0)
#define put_user(value, address) (*(address) = (value), 0)
#define unsafe_get_user(lvalue, address, label) ((void)&&label, (lvalue) = *(address))
#define unsafe_put_user(value, address, label) ((void)&&label, *(address) = (value))
#define copy_from_user copy_to_user
#define copy_to_user_nofault copy_to_user
#define clear_user(address, len) (memset(address, 0, len), 0)
#define memdup_user(address, len) memcpy(malloc(len), address, len)

/* With no bytes to copy, a caller need give no address. */
static inline unsigned long copy_to_user(void *to, const void *from, size_t len)
{
	if (len)
		memcpy(to, from, len);
	return 0;
}

static inline int check_zeroed_user(const void *address, size_t len)
{
	for (const u8 *byte = address; len; len--)
		if (*byte++)
			return false;
	return true;
}

static inline int copy_struct_from_user(void *to, size_t size, const void *from, size_t from_size)
{
	if (from_size > size && !check_zeroed_user(from + size, from_size - size))
		return -E2BIG;
	return copy_from_user(memset(to, 0, size), from, min(size, from_size));
}

#define ERESTARTNOHAND EINTR
#define THIS_MODULE NULL
#define compat_ptr_ioctl NULL
#define seq_printf(seq, ...) fprintf((FILE *)(seq), __VA_ARGS__)

struct inode;
struct io_uring_cmd;
struct seq_file;

struct file {
	const struct file_operations *f_op;
	void *private_data;
};

struct file_operations {
	void *owner;
	long (*unlocked_ioctl)(struct file *file, unsigned int number, unsigned long arg);
	long (*compat_ioctl)(struct file *file, unsigned int number, unsigned long arg);
	int (*uring_cmd)(struct io_uring_cmd *cmd, unsigned int issue_flags);
	void (*show_fdinfo)(struct seq_file *seq, struct file *file);
	int (*release)(struct inode *inode, struct file *file);
};

#endif /* KLFU_NATIVE_SYSCALLS_H */
