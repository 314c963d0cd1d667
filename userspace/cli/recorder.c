// SPDX-License-Identifier: MIT
#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <time.h>

#include "progress.h"
#include "recorder.h"

#define QUEUE_BYTES (4 << 20)
#define EVENTS_PER_CALL 4096
#define MOST_DAYS 30 /* a sample counts its milliseconds in 32 bits */
#define NAP_NS (20 * KLFU_MSEC)

static volatile sig_atomic_t interrupted;

static void interrupt(int number)
{
	interrupted = number;
}

int64_t recorder_duration(const char *text)
{
	int64_t ns = *text == '-' ? 0 : cli_duration("--for", text);

	if (!ns || ns > KLFU_SEC * 86400 * MOST_DAYS)
		cli_usage_error("--for: '%s' is not over 0 and at most %dd", text, MOST_DAYS);
	return ns;
}

uint32_t recorder_share_for(uint64_t entries)
{
	uint32_t one_in = 1;

	while (entries / one_in >= 2 * (uint64_t)RECORDER_ENOUGH_KEYS)
		one_in *= 2;
	return one_in;
}

/* A user's quota may allow only a shorter queue. */
static int fetch(struct recorder *recorder, struct klfu_event *events)
{
	for (uint32_t queue_bytes = QUEUE_BYTES;; queue_bytes /= 2) {
		recorder->last = (struct klfu_events_args){
			.size = sizeof(recorder->last),
			.one_in = recorder->one_in,
			.queue_bytes = queue_bytes,
			.events = (uintptr_t)events,
			.count = EVENTS_PER_CALL,
		};
		if (!ioctl(klfu_fd(recorder->request->cache), KLFU_IOC_EVENTS, &recorder->last))
			break;
		if (errno != EDQUOT || queue_bytes == KLFU_WATCH_QUEUE_MIN)
			return -errno;
	}
	recorder->paused |= recorder->last.flags & KLFU_EVENTS_PAUSED;
	recorder->nr_events += recorder->last.count;
	return 0;
}

static int watch(struct recorder *recorder, struct klfu_event *events, struct progress *bar)
{
	/* What is queued when the time is up still counts, but a busy cache never runs dry. */
	unsigned int last_calls = QUEUE_BYTES / sizeof(*events) / EVENTS_PER_CALL + 1;
	int64_t start_ns = cli_now_ns();

	for (;;) {
		bool over, dry;
		int ret;

		recorder->elapsed_ns = cli_now_ns() - start_ns;
		over = interrupted ||
		       (recorder->duration_ns && recorder->elapsed_ns >= recorder->duration_ns);
		ret = fetch(recorder, events);
		if (ret || !recorder->take(recorder, events, recorder->last.count))
			return ret;
		dry = recorder->last.count < EVENTS_PER_CALL;
		if (over && (dry || !last_calls--))
			return 0;
		progress_update(bar,
				recorder->duration_ns ? (uint64_t)recorder->elapsed_ns :
							recorder->nr_events,
				recorder->duration_ns);
		if (dry)
			nanosleep(&(struct timespec){ .tv_nsec = NAP_NS }, NULL);
	}
}

int recorder_run(struct recorder *recorder)
{
	struct klfu_event *events = cli_realloc(NULL, EVENTS_PER_CALL * sizeof(*events));
	struct sigaction once = { .sa_handler = interrupt, .sa_flags = SA_RESETHAND | SA_RESTART };
	const char *name = recorder->request->name;
	struct progress bar;
	int ret;

	recorder->request->spends = QUOTA_WATCHES;
	sigaction(SIGINT, &once, NULL);
	sigaction(SIGTERM, &once, NULL);
	progress_start(&bar, name);
	ret = watch(recorder, events, &bar);
	progress_finish(&bar);
	free(events);
	if (!ret && recorder->last.lost)
		cli_error("%s: warning: %" PRIu64 " records were kept, and %s%" PRIu64 " were lost",
			  name, recorder->nr_events, recorder->paused ? "more than " : "",
			  (uint64_t)recorder->last.lost);
	return ret;
}
