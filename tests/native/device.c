// SPDX-License-Identifier: GPL-2.0
#include <fcntl.h>
#include <signal.h>

#include "../../kmod/dev/files.h"
#include "../../kmod/dev/rights.h"
#include "device.h"
#include "native.h"

#define MAX_FILES 1024
/* So few make one partition, in which no two keys ever have the same version. */
#define CACHE_ENTRIES 16000
/* Each thread needs a CPU of its own, the system's workers too. */
#define NR_CPUS 16

bool native_device_stepped;

/* A descriptor with a file here is /dev/null to the kernel. */
static struct file files[MAX_FILES];
static struct mutex system_lock;
static unsigned int nr_caches;

static int open_file(const struct file_operations *operations, void *private_data)
{
	int fd = __real_open64("/dev/null", O_RDWR | O_CLOEXEC, 0);

	WARN_ON_ONCE(fd < 0 || fd >= MAX_FILES);
	files[fd] = (struct file){ operations, private_data };
	return fd;
}

/* The system runs while there is a cache. Signals are for the program's own threads. */
static void get_system(void)
{
	sigset_t all, saved;

	mutex_lock(&system_lock);
	if (!nr_caches++) {
		native = (struct native_system){ .stepped = native_device_stepped,
						 .nr_cpus = NR_CPUS };
		sigfillset(&all);
		pthread_sigmask(SIG_BLOCK, &all, &saved);
		native_start();
		pthread_sigmask(SIG_SETMASK, &saved, NULL);
	}
	mutex_unlock(&system_lock);
}

static void put_system(void)
{
	mutex_lock(&system_lock);
	if (!--nr_caches)
		native_stop();
	mutex_unlock(&system_lock);
}

static long device_ioctl(struct file *file, unsigned int number, unsigned long arg)
{
	const struct klfu_config config = { .unit = KLFU_UNIT_ENTRIES, .capacity = CACHE_ENTRIES };
	const struct klfu_open_args *args = (const void *)arg;
	struct klfu *klfu;

	if (number != KLFU_IOC_OPEN)
		return -ENOTTY;
	get_system();
	klfu = klfu_client_alloc(NULL);
	klfu->rights = klfu_rights_granted(args->flags & KLFU_OPEN_RDWR, KLFU_RIGHT_CONTROL);
	klfu->cache = klfu_cache_create(&config, &(struct klfu_identity){}, NULL, NULL, NULL);
	WARN_ON_ONCE(IS_ERR(klfu->cache));
	return open_file(&klfu_cache_fops, klfu);
}

static struct file *file_of(int fd)
{
	return fd >= 0 && fd < MAX_FILES && files[fd].f_op ? &files[fd] : NULL;
}

int __wrap_open64(const char *path, int flags, mode_t mode)
{
	static const struct file_operations device_fops = { .unlocked_ioctl = device_ioctl };

	return strcmp(path, "/dev/klfu") ? __real_open64(path, flags, mode) :
					   open_file(&device_fops, NULL);
}

/* A program under test sends nothing that the module would call malformed. */
static void check_ops(const struct klfu_op *ops, u32 count)
{
	for (const struct klfu_op *op = ops; op < ops + count; op++)
		WARN_ON_ONCE(op->result == -EINVAL || op->result == -ENAMETOOLONG ||
			     (op->result == -EOVERFLOW && op->opcode != KLFU_OP_INCR));
}

int __wrap_ioctl(int fd, unsigned long number, unsigned long arg)
{
	static __thread bool started;
	const struct klfu_batch_args *batch = (const void *)arg;
	struct file *file = file_of(fd);
	long result;

	if (!file)
		return __real_ioctl(fd, number, arg);
	if (file->private_data && !started) {
		native_thread_start();
		started = true;
	}
	result = file->f_op->unlocked_ioctl(file, number, arg);
	if (number == KLFU_IOC_OP)
		check_ops((const void *)arg, 1);
	if (number == KLFU_IOC_BATCH && !result)
		check_ops(u64_to_user_ptr(batch->ops), batch->done);
	if (result >= 0)
		return result;
	errno = -result;
	return -1;
}

int __wrap_close(int fd)
{
	struct file *file = file_of(fd);

	if (file && file->f_op->release) {
		file->f_op->release(NULL, file);
		put_system();
	}
	if (file)
		*file = (struct file){};
	return __real_close(fd);
}

int native_clock_gettime(clockid_t clock, struct timespec *now)
{
	u64 ns;

	if (!native_device_stepped)
		return clock_gettime(clock, now);
	ns = clock == CLOCK_REALTIME ? ktime_get_real_ns() : ktime_get_boottime_ns();
	*now = (struct timespec){ ns / NSEC_PER_SEC, ns % NSEC_PER_SEC };
	return 0;
}

int klfu_ioctl_alter(struct klfu_call *call)
{
	return -EOPNOTSUPP;
}

int klfu_ioctl_watch(struct klfu_call *call)
{
	return -EOPNOTSUPP;
}

int klfu_ioctl_open_waits(struct klfu_call *call)
{
	return -EOPNOTSUPP;
}

int klfu_ioctl_events(struct klfu_call *call)
{
	return -EOPNOTSUPP;
}

void klfu_recording_end(struct klfu *klfu)
{
}

int klfu_ioctl_map(struct klfu_call *call)
{
	return -EOPNOTSUPP;
}

int klfu_uring_run(struct io_uring_cmd *cmd, unsigned int issue_flags)
{
	return -EOPNOTSUPP;
}
