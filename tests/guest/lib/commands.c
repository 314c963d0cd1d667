// SPDX-License-Identifier: MIT
#include "commands.h"

#define COMMAND(suffix, type) \
	.name = #suffix, .request = KLFU_IOC_##suffix, .size = sizeof(struct type)
#define HIGH_FLAGS(type) (offsetof(struct type, flags) + 2)
#define RESERVED(type) offsetof(struct type, reserved)

const struct command commands[] = {
	{ COMMAND(OPEN, klfu_open_args), .on_device = true, .gives_fd = true,
	  .zero_bytes = { HIGH_FLAGS(klfu_open_args), RESERVED(klfu_open_args) } },
	{ COMMAND(UNLINK, klfu_unlink_args), .on_device = true,
	  .zero_bytes = { HIGH_FLAGS(klfu_unlink_args) } },
	{ COMMAND(LIST, klfu_info), .on_device = true },
	{ COMMAND(OP, klfu_op), .zero_bytes = { offsetof(struct klfu_op, flags) + 1 } },
	{ COMMAND(BATCH, klfu_batch_args),
	  .zero_bytes = { HIGH_FLAGS(klfu_batch_args), RESERVED(klfu_batch_args) } },
	{ COMMAND(INFO, klfu_info) },
	{ COMMAND(STATS, klfu_stats) },
	{ COMMAND(SCAN, klfu_scan_args), .zero_bytes = { HIGH_FLAGS(klfu_scan_args) } },
	{ COMMAND(CLEAR, klfu_clear_args),
	  .zero_bytes = { HIGH_FLAGS(klfu_clear_args), RESERVED(klfu_clear_args) } },
	{ COMMAND(RESIZE, klfu_resize_args), .zero_bytes = { HIGH_FLAGS(klfu_resize_args) } },
	{ COMMAND(WATCH, klfu_watch_args), .gives_fd = true,
	  .zero_bytes = { HIGH_FLAGS(klfu_watch_args),
			  offsetof(struct klfu_watch_args, causes) + 2 } },
	{ COMMAND(EVENTS, klfu_events_args), .zero_bytes = { HIGH_FLAGS(klfu_events_args) } },
	{ COMMAND(QUOTAS, klfu_quotas), .on_device = true,
	  .zero_bytes = { HIGH_FLAGS(klfu_quotas), offsetof(struct klfu_quotas, uid) } },
	{ COMMAND(MAP, klfu_store_args), .gives_fd = true },
	{},
};

union argument sample_argument(const struct command *command)
{
	static struct klfu_op batched;
	static char buffer[4 * KIB];
	union argument arg;

	memset(&arg, 0, sizeof(arg));
	switch (command->request) {
	case KLFU_IOC_OPEN:
		arg.open.flags = KLFU_OPEN_RDWR;
		strcpy(arg.open.name, SAMPLE_CACHE);
		break;
	case KLFU_IOC_UNLINK:
		strcpy(arg.unlink.name, "missing");
		break;
	case KLFU_IOC_OP:
		arg.op = text_op(KLFU_OP_SET, "single", "value");
		break;
	case KLFU_IOC_BATCH:
		batched = text_op(KLFU_OP_SET, "batched", "value");
		arg.batch.ops = (uintptr_t)&batched;
		arg.batch.op_size = sizeof(batched);
		arg.batch.count = 1;
		break;
	case KLFU_IOC_SCAN:
		arg.scan.buffer = (uintptr_t)buffer;
		arg.scan.buffer_len = sizeof(buffer);
		break;
	case KLFU_IOC_CLEAR:
		arg.clear.prefix = (uintptr_t) "single";
		arg.clear.prefix_len = 6;
		break;
	case KLFU_IOC_RESIZE:
		arg.resize.capacity = 64 * MIB;
		break;
	case KLFU_IOC_EVENTS:
		arg.events.one_in = 1;
		arg.events.queue_bytes = KLFU_WATCH_QUEUE_MIN;
		break;
	case KLFU_IOC_MAP:
		arg.map.layout = KLFU_STORE_LAYOUT;
		break;
	}
	arg.size = command->size;
	return arg;
}

int send_command(const struct command *command, int device, int cache_fd, void *arg)
{
	int result = or_errno(ioctl(command->on_device ? device : cache_fd, command->request, arg));

	return command->gives_fd && result >= 0 ? SYS(close(result)) : result;
}
