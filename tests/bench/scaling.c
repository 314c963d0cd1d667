// SPDX-License-Identifier: MIT
/* Processes, not threads: those would share the count of references to the descriptor. */
#include <sched.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "peers.h"

static _Noreturn void work(struct measure *measure, int cpu, int64_t start_ns, int report_fd)
{
	cpu_set_t only;
	double ns;

	CPU_ZERO(&only);
	CPU_SET(cpu, &only);
	if (sched_setaffinity(0, sizeof(only), &only))
		fail_errno("sched_setaffinity");
	ns = measure_window(measure, start_ns);
	_exit(write(report_fd, &ns, sizeof(ns)) != sizeof(ns));
}

static double time_on_cpus(struct measure *measure, int cpus)
{
	int64_t start_ns = cli_now_ns() + 2 * LEAD_IN_NS;
	double rate = 0, ns;
	pid_t workers[2];
	int reports[2];

	if (pipe(reports))
		fail_errno("pipe");
	for (int cpu = 0; cpu < cpus; cpu++) {
		/* No worker's new keys are another's. */
		measure->store->next_new_key += 1ULL << 32;
		workers[cpu] = fork();
		if (workers[cpu] < 0)
			fail_errno("fork");
		if (!workers[cpu])
			work(measure, cpu, start_ns, reports[1]);
	}
	close(reports[1]);
	for (int cpu = 0; cpu < cpus; cpu++) {
		waitpid(workers[cpu], NULL, 0);
		if (read(reports[0], &ns, sizeof(ns)) != sizeof(ns))
			exit(cli_error("%s: a worker failed", measure->name));
		rate += 1 / ns;
	}
	close(reports[0]);
	return 1 / rate;
}

static void sample_scaling(struct measure *measure, double *figures)
{
	figures[0] = time_on_cpus(measure, 1);
	figures[1] = time_on_cpus(measure, 2);
}

const struct method cpu_scaling = { sample_scaling, { "one", "two" }, EVERY_ROUND };
