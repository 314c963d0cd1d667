/* SPDX-License-Identifier: MIT */
/* Processes, users and the kernel's own figures. Whatever goes wrong here fails the test. */
#ifndef KLFU_TEST_SYSTEM_H
#define KLFU_TEST_SYSTEM_H

#include <pthread.h>
#include <unistd.h>

#include "harness.h"

#define PAGE ((long)getpagesize())
#define CPU1_ONLINE "/sys/devices/system/cpu/cpu1/online"

/* Zeroed memory that later children share. */
void *shared(size_t size);
/* The end of @size usable bytes, after which comes a page that cannot be touched. */
char *cliff(size_t size);

pid_t spawn(void (*run)(long), long arg);
/* Wait for a child, which must have returned from its function. */
void join(pid_t pid);
void kill_and_reap(pid_t pid);
void in_child(void (*run)(long), long arg);
/* Is the process in an interruptible sleep inside this system call? */
bool sleeps_in(pid_t pid, long syscall_nr);

pthread_t start_thread(void (*run)(long), long arg);

/* Processes that work while running() is true, spread over the CPUs. A test has one crew. */
void crew_add(void (*run)(long), long count);
bool running(void);
/* Stop the crew and wait for it. */
void crew_stop(void);
/* Wait for a crew that ends by itself. */
void crew_join(void);

int nr_cpus(void);
void pin(int cpu);
void become(uid_t uid, gid_t gid);

const char *read_text(const char *path);
long long read_number(const char *path);
/* The number after @name at the start of a line, as in /proc/meminfo. */
long long read_field(const char *path, const char *name);
/* Returns 0 or a negative errno. */
PRINTF(2) int write_text(const char *path, const char *format, ...);
/* A write that patches the kernel's text, made with the second CPU offline; see tests/vm/init. */
void write_patching(const char *path, const char *text);
/* Write to a file of /proc or /sys, and put its old number back after the test. */
void tune(const char *path, long long value);
void tune_module(const char *parameter, long long value);

/* The bytes that are free. MemFree leaves out up to an eighth of the machine. */
long long free_memory(void);
/* The bytes that are neither free nor held by processes or files. */
long long kernel_memory(void);
/* How many threads of a process, or with 0 processes of the system, have names with the prefix. */
int count_tasks(pid_t pid, const char *prefix);
/* Fail unless a whole second and a half soon passes in which no drainer thread runs. */
void wait_for_drainers_to_rest(void);
/* Fill @pids with the drainer threads and return their number. */
int find_drainers(pid_t *pids, int room);

#endif
