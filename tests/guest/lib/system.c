// SPDX-License-Identifier: MIT
#include <fcntl.h>
#include <glob.h>
#include <grp.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "system.h"

static pid_t crew[256];
static unsigned int crew_size;
static atomic_bool *crew_stopping;

static void *map_anonymous(size_t size, int flags)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, flags | MAP_ANONYMOUS, -1, 0);

	CHECK(memory != MAP_FAILED);
	return memory;
}

void *shared(size_t size)
{
	return map_anonymous(size, MAP_SHARED);
}

char *cliff(size_t size)
{
	size_t usable = (size + PAGE - 1) / PAGE * PAGE;
	char *memory = map_anonymous(usable + PAGE, MAP_PRIVATE);

	SYS(mprotect(memory + usable, PAGE, PROT_NONE));
	return memory + usable;
}

pid_t spawn(void (*run)(long), long arg)
{
	uint64_t seed = rnd();
	pid_t pid = SYS(fork());

	if (pid)
		return pid;
	crew_size = 0;
	rnd_seed(seed);
	run(arg);
	_exit(0);
}

void join(pid_t pid)
{
	int status;

	SYS(waitpid(pid, &status, 0));
	CHECK_EQ(status, 0);
}

void kill_and_reap(pid_t pid)
{
	SYS(kill(pid, SIGKILL));
	SYS(waitpid(pid, NULL, 0));
}

void in_child(void (*run)(long), long arg)
{
	join(spawn(run, arg));
}

bool sleeps_in(pid_t pid, long syscall_nr)
{
	char path[64];

	sprintf(path, "/proc/%d/stat", pid);
	if (!strstr(read_text(path), ") S "))
		return false;
	sprintf(path, "/proc/%d/syscall", pid);
	return read_number(path) == syscall_nr;
}

struct thread {
	void (*run)(long arg);
	long arg;
	uint64_t seed;
};

static void *run_thread(void *data)
{
	struct thread *thread = data;

	rnd_seed(thread->seed);
	thread->run(thread->arg);
	free(thread);
	return NULL;
}

pthread_t start_thread(void (*run)(long), long arg)
{
	struct thread *thread = malloc(sizeof(*thread));
	pthread_t id;

	CHECK(thread);
	*thread = (struct thread){ run, arg, rnd() };
	CHECK_EQ(pthread_create(&id, NULL, run_thread, thread), 0);
	return id;
}

static void (*crew_job)(long);

static void run_crew_member(long index)
{
	cpu_set_t all;

	/* Start on a CPU of its own; a short test is over before the scheduler spreads the load. */
	memset(&all, 0xff, sizeof(all));
	SYS(sched_setaffinity(0, sizeof(all), &all));
	pin(index >> 16);
	SYS(sched_setaffinity(0, sizeof(all), &all));
	crew_job(index & 0xffff);
}

void crew_add(void (*run)(long), long count)
{
	if (!crew_stopping)
		crew_stopping = shared(sizeof(*crew_stopping));
	CHECK_LE(crew_size + count, ARRAY_SIZE(crew));
	crew_job = run;
	for (long i = 0; i < count; i++, crew_size++)
		crew[crew_size] = spawn(run_crew_member, crew_size << 16 | i);
}

bool running(void)
{
	return !atomic_load_explicit(crew_stopping, memory_order_relaxed);
}

void crew_join(void)
{
	while (crew_size)
		join(crew[--crew_size]);
}

void crew_stop(void)
{
	*crew_stopping = true;
	crew_join();
	*crew_stopping = false;
}

int nr_cpus(void)
{
	return sysconf(_SC_NPROCESSORS_ONLN);
}

void pin(int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu % nr_cpus(), &set);
	SYS(sched_setaffinity(0, sizeof(set), &set));
}

void become(uid_t uid, gid_t gid)
{
	SYS(setgroups(0, NULL));
	SYS(setresgid(gid, gid, gid));
	SYS(setresuid(uid, uid, uid));
}

/* A task's files may vanish at any time, so that is no failure here. */
static const char *try_read_text(const char *path)
{
	static __thread char text[16384];
	int fd = open(path, O_RDONLY);
	ssize_t len;

	if (fd < 0)
		return NULL;
	len = read(fd, text, sizeof(text) - 1);
	close(fd);
	if (len < 0)
		return NULL;
	text[len] = '\0';
	return text;
}

const char *read_text(const char *path)
{
	const char *text = try_read_text(path);

	if (!text)
		FAIL("%s: %s", path, strerror(errno));
	return text;
}

long long read_number(const char *path)
{
	const char *text = read_text(path);

	return *text == 'Y' ? 1 : (long long)strtoull(text, NULL, 10);
}

long long read_field(const char *path, const char *name)
{
	size_t len = strlen(name);

	for (const char *line = read_text(path); *line; line += *line == '\n') {
		if (!strncmp(line, name, len) && strchr(": ", line[len]))
			return strtoll(line + len + 1, NULL, 10);
		line = strchrnul(line, '\n');
	}
	FAIL("%s has no %s", path, name);
}

int write_text(const char *path, const char *format, ...)
{
	int fd = open(path, O_WRONLY);
	char text[256];
	va_list args;
	long result;

	if (fd < 0)
		return -errno;
	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	result = or_errno(write(fd, text, strlen(text)));
	close(fd);
	return result < 0 ? result : 0;
}

void write_patching(const char *path, const char *text)
{
	bool offline = !write_text(CPU1_ONLINE, "0");
	int result = write_text(path, "%s", text);

	if (offline)
		OK(write_text(CPU1_ONLINE, "1"));
	OK(result);
}

static void untune(const char *value_and_path)
{
	char *path;
	unsigned long long value = strtoull(value_and_path, &path, 10);

	OK(write_text(path, "%llu", value));
}

void tune(const char *path, long long value)
{
	char old[256];

	snprintf(old, sizeof(old), "%llu%s", read_number(path), path);
	defer(untune, old);
	OK(write_text(path, "%lld", value));
}

void tune_module(const char *parameter, long long value)
{
	char path[128];

	sprintf(path, "/sys/module/klfu/parameters/%s", parameter);
	tune(path, value);
}

/* Free pages that wait in a CPU's own list, which MemFree leaves out. */
static long long pages_in_cpu_lists(void)
{
	FILE *zones = fopen("/proc/zoneinfo", "r");
	long long pages = 0, count;
	char line[256];

	CHECK(zones);
	while (fgets(line, sizeof(line), zones))
		if (sscanf(line, " count: %lld", &count) == 1)
			pages += count;
	fclose(zones);
	return pages;
}

long long free_memory(void)
{
	return read_field("/proc/meminfo", "MemFree") * KIB + pages_in_cpu_lists() * PAGE;
}

long long kernel_memory(void)
{
	static const char *const others[] = { "AnonPages", "Cached", "PageTables" };
	long long kib = read_field("/proc/meminfo", "MemTotal");

	for (size_t i = 0; i < ARRAY_SIZE(others); i++)
		kib -= read_field("/proc/meminfo", others[i]);
	return kib * KIB - free_memory();
}

static int find_tasks(const char *directory, const char *prefix, pid_t *pids, int room)
{
	char pattern[64];
	int count = 0;
	glob_t found;

	sprintf(pattern, "%s/[0-9]*/comm", directory);
	CHECK_EQ(glob(pattern, 0, NULL, &found), 0);
	for (size_t i = 0; i < found.gl_pathc; i++) {
		const char *name = try_read_text(found.gl_pathv[i]);

		if (!name || strncmp(name, prefix, strlen(prefix)))
			continue;
		if (count < room)
			pids[count] = atoi(found.gl_pathv[i] + strlen(directory) + 1);
		count++;
	}
	globfree(&found);
	return count;
}

int count_tasks(pid_t pid, const char *prefix)
{
	char directory[32] = "/proc";

	if (pid)
		sprintf(directory, "/proc/%d/task", pid);
	return find_tasks(directory, prefix, NULL, 0);
}

int find_drainers(pid_t *pids, int room)
{
	int count = find_tasks("/proc", "klfu/", pids, room);

	CHECK(count > 0 && count <= room);
	return count;
}

static long long drainer_switches(void)
{
	long long switches = 0;
	pid_t pids[64];
	char path[64];

	for (int i = find_drainers(pids, ARRAY_SIZE(pids)); i--;) {
		sprintf(path, "/proc/%d/status", pids[i]);
		switches += read_field(path, "voluntary_ctxt_switches") +
			    read_field(path, "nonvoluntary_ctxt_switches");
	}
	return switches;
}

void wait_for_drainers_to_rest(void)
{
	nap(200 * MSEC);
	for (int attempt = 0; attempt < 4; attempt++) {
		long long before = drainer_switches();

		nap(1500 * MSEC);
		if (drainer_switches() == before)
			return;
	}
	FAIL("the drainers keep waking");
}
