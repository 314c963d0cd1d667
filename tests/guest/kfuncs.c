// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest arm64 */
/* The BPF kfuncs, through BPF_PROG_TEST_RUN, and the examples that use them. */
/* vm-options: --bin build/examples/limiter --bin build/examples/verdicts */
#include <arpa/inet.h>
#include <linux/if_packet.h>
#include <net/ethernet.h>
#include <net/if.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "bpf/kfuncs.h"
#include "lib/cache.h"
#include "lib/kfuncs.h"
#include "lib/module.h"

extern const char _binary_kfuncs_bpf_o_start[], _binary_kfuncs_bpf_o_end[];

static struct bpf_object *object;
static struct bpf_program *program;
static char verifier_log[64 * KIB];

static void need_kfuncs(void)
{
	if (!kernel_has_kfuncs())
		skip("this kernel has no kfuncs for modules");
}

/* Choose the programs whose names start so. */
static void open_programs(const char *start)
{
	const char *image = _binary_kfuncs_bpf_o_start;
	struct bpf_program *each;

	libbpf_set_print(NULL);
	bpf_object__close(object);
	object = bpf_object__open_mem(image, _binary_kfuncs_bpf_o_end - image, NULL);
	CHECK(object);
	program = NULL;
	verifier_log[0] = 0;
	bpf_object__for_each_program(each, object) {
		if (strncmp(bpf_program__name(each), start, strlen(start)))
			continue;
		program = each;
		OK(bpf_program__set_autoload(program, true));
		OK(bpf_program__set_log_buf(program, verifier_log, sizeof(verifier_log)));
	}
	CHECK(program);
}

static int load_program(const char *name)
{
	open_programs(name);
	return bpf_object__load(object);
}

static void use_program(const char *name)
{
	need_kfuncs();
	if (load_program(name))
		FAIL("%s does not load: %s", name, verifier_log);
}

/* Returns the last result. */
static int repeat(struct call *call, int times)
{
	int calls = bpf_object__find_map_fd_by_name(object, "calls"), first = 0;
	char packet[64] = {};

	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = packet, .data_size_in = sizeof(packet),
		    .repeat = times);

	if (bpf_program__type(program) == BPF_PROG_TYPE_SYSCALL)
		run = (struct bpf_test_run_opts){ .sz = sizeof(run) };
	call->key_len = strlen(call->key);
	if (call->kfunc == UPDATE)
		call->value_len = strlen(call->value);
	call->result = INT32_MIN;
	OK(bpf_map_update_elem(calls, &first, call, BPF_ANY));
	OK(bpf_prog_test_run_opts(bpf_program__fd(program), &run));
	OK(bpf_map_lookup_elem(calls, &first, call));
	return call->result;
}

#define CALL(name, function, text, ...) \
	repeat(&(struct call){ .opts.cache = name, .kfunc = function, .key = text, __VA_ARGS__ }, 1)

static void check_every_call(const char *name)
{
	struct call call = { .opts.cache = "c", .key = "k", .value_len = 5 };
	struct klfu *cache;
	int64_t ttl;

	use_program(name);
	cache = NAMED("c", COST(100));
	CHECK_EQ(repeat(&call, 1), -ENOENT);
	set(cache, "k", "hello");
	CHECK_EQ(repeat(&call, 1), 5);
	CHECK(!strcmp(call.value, "hello"));
	CHECK_EQ(CALL("c", LOOKUP, "k", .value_len = 4), -ERANGE);
	CHECK_EQ(CALL("c", INCR, "k"), -EDOM);

	/* Also what a reader of the mapping sees. */
	heat(cache, STR("k"));
	CHECK_EQ(CALL("c", UPDATE, "k", .value = "40", .opts.ttl_ns = HOUR, .opts.cost = 7), 0);
	CHECK(holds(cache, "k", "40"));
	CHECK_EQ(stats(cache).cost, 7);

	call = (struct call){
		.opts.cache = "c", .opts.ttl_ns = 1, .kfunc = INCR, .key = "k", .number = 2
	};
	CHECK_EQ(repeat(&call, 1), 0);
	CHECK_EQ(call.number, 42);
	CHECK(holds(cache, "k", "42"));
	OK(klfu_ttl(cache, STR("k"), &ttl));
	CHECK(ttl > HOUR / 2 && ttl <= HOUR);

	CHECK_EQ(CALL("c", DELETE, "k"), 0);
	CHECK_EQ(CALL("c", DELETE, "k"), -ENOENT);
	CHECK(lacks(cache, "k"));
}

TEST(every_call_works_from_xdp)
{
	check_every_call("from_xdp");
}

TEST(every_call_works_from_tc)
{
	check_every_call("from_tc");
}

TEST(every_call_works_from_a_socket_filter)
{
	check_every_call("from_socket");
}

TEST(every_call_works_from_a_cgroup)
{
	check_every_call("from_cgroup_skb");
}

TEST(every_call_works_from_a_sleepable_program)
{
	check_every_call("from_syscall");
}

TEST(a_touch_gives_the_default_lifetime_or_another)
{
	struct klfu *cache;
	int64_t ttl;

	use_program("from_xdp");
	cache = NAMED("c", ENTRIES(10), .ttl_ns = HOUR);
	set(cache, "k", "v");
	CHECK_EQ(CALL("c", TOUCH, "k", .opts.ttl_ns = 3 * HOUR), 0);
	OK(klfu_ttl(cache, STR("k"), &ttl));
	CHECK(ttl > 2 * HOUR);
	CHECK_EQ(CALL("c", TOUCH, "k"), 0);
	OK(klfu_ttl(cache, STR("k"), &ttl));
	CHECK(ttl > HOUR / 2 && ttl <= HOUR + RESOLUTION);
}

TEST(an_item_must_fit_its_buffer)
{
	const uint32_t head = sizeof(struct bpf_klfu_item);
	struct call get = { .opts.cache = "c", .kfunc = GET, .key = "k", .value_len = head + 2 };
	struct klfu *cache;

	use_program("from_xdp");
	cache = NAMED("c", ENTRIES(10));
	set(cache, "k", "old");
	CHECK_EQ(CALL("c", GET, "k", .value_len = head - 1), -EINVAL);
	CHECK_EQ(repeat(&get, 1), -ERANGE);
	CHECK_EQ(get.item.value_len, 3);
	CHECK_EQ(get.item.version, meta(cache, "k").version);
	CHECK_EQ(get.value[head], 0);

	CHECK_EQ(CALL("c", SET, "k", .value_len = head - 1), -EINVAL);
	CHECK_EQ(CALL("c", SET, "k", .value_len = head, .item.value_len = 1), -EINVAL);
	CHECK_EQ(CALL("c", SET, "k", .value_len = head, .item.value_len = UINT32_MAX), -EINVAL);
	CHECK_EQ(CALL("c", SET, "k", .value_len = head + 1, .item.label_len[3] = 2), -EINVAL);
	CHECK_EQ(CALL("c", SET, "k", .value_len = 200, .item.label_len[1] = KLFU_LABEL_MAX + 1),
		 -ENAMETOOLONG);
	CHECK(holds(cache, "k", "old"));
	CHECK_EQ(CALL("c", SET, "k", .value_len = head + 2, .item.label_len[3] = 2), 0);
	CHECK(holds(cache, "k", ""));
}

TEST(keys_values_and_labels_may_be_constants)
{
	struct klfu_op labelled = text_op(KLFU_OP_SET, "labelled", "v");
	const uint64_t longest_key[8] = { [7] = 1 };
	struct klfu *cache;
	int64_t sum;

	need_kfuncs();
	open_programs("with_constants");
	OK(bpf_map__set_initial_value(bpf_object__find_map_by_name(object, ".rodata.key"),
				      STR("mine")));
	if (bpf_object__load(object))
		FAIL("%s", verifier_log);
	cache = NAMED("c", ENTRIES(10));
	labelled.flags = KLFU_F_LABELS;
	labelled.labels = (uintptr_t) "\5label";
	OK(klfu_exec(cache, &labelled));

	CHECK_EQ(repeat(&(struct call){ .opts.cache = "c" }, 1), 1);
	CHECK(holds(cache, "key", "value") && holds(cache, "mine", "v"));
	CHECK(lacks(cache, "labelled"));
	OK(klfu_incr(cache, VAR(longest_key), 1, NULL, &sum));
	CHECK_EQ(sum, 8);

	use_program("with_a_full_stack");
}

TEST(entries_expire_by_themselves)
{
	struct klfu *cache;

	use_program("from_xdp");
	cache = NAMED("c", ENTRIES(10));
	CHECK_EQ(CALL("c", UPDATE, "lasting", .value = "v"), 0);
	CHECK_EQ(CALL("c", UPDATE, "value", .value = "v", .opts.ttl_ns = 50 * MSEC), 0);
	CHECK_EQ(CALL("c", INCR, "counter", .number = 1, .opts.ttl_ns = 50 * MSEC), 0);
	EVENTUALLY(stats(cache).keys_expired == 2);
	CHECK(holds(cache, "lasting", "v"));
}

TEST(a_malformed_call_changes_nothing)
{
	struct call endless_name = { .kfunc = DELETE, .key = "k" };
	struct klfu *cache;

	use_program("from_xdp");
	cache = NAMED("c", ENTRIES(10));
	set(cache, "k", "1");
	CHECK_EQ(CALL("c", UPDATE, ""), -EINVAL);
	CHECK_EQ(CALL("c", UPDATE, "k", .opts.ttl_ns = -1), -EINVAL);
	CHECK_EQ(CALL("c", INCR, "k", .number = 1, .opts.ttl_ns = INT64_MAX), -EOVERFLOW);
	CHECK_EQ(CALL("c", DELETE, "k", .opts.reserved[2] = 1), -EINVAL);
	CHECK_EQ(CALL("", DELETE, "k"), -ENXIO);
	CHECK_EQ(CALL("missing", DELETE, "k"), -ENXIO);
	memset(endless_name.opts.cache, 'c', sizeof(endless_name.opts.cache));
	CHECK_EQ(repeat(&endless_name, 1), -ENAMETOOLONG);
	CHECK(holds(cache, "k", "1"));
}

/* Names are compared by the word, so these end at each place in one, and differ in each word. */
TEST(every_name_finds_its_own_cache)
{
	struct call call = { .key = "k", .kfunc = INCR };
	char name[KLFU_NAME_SIZE] = "";
	struct klfu *cache;

	use_program("from_xdp");
	for (int len = 1; len < KLFU_NAME_SIZE; len++) {
		memset(name, 'n', len);
		OK(klfu_create(name, CONFIG(ENTRIES(10)), &cache));
		klfu_close(cache);
		memset(call.opts.cache, len, KLFU_NAME_SIZE);
		strcpy(call.opts.cache, name);
		call.number = len;
		CHECK_EQ(repeat(&call, 1), 0);
		CHECK_EQ(call.number, len);
	}
	/* So many that some share the bucket of the name that they differ from. */
	for (int i = 0; i < 16 * (KLFU_NAME_SIZE - 1); i++) {
		strcpy(call.opts.cache, name);
		call.opts.cache[i / 16] = 'A' + i % 16;
		CHECK_EQ(repeat(&call, 1), -ENXIO);
	}
	for (int len = KLFU_NAME_SIZE - 1; len; name[--len] = 0)
		OK(klfu_destroy(name));
}

TEST(trust_follows_the_owner)
{
	struct klfu_alter_args owner = { .size = sizeof(owner), .flags = KLFU_ALTER_UID };
	struct klfu *cache;

	use_program("from_xdp");
	cache = NAMED("c", ENTRIES(10));
	for (int round = 0; round < 8; round++) {
		owner.uid = round & 2 ? 1000 : 0;
		OK(klfu_alter(cache, &owner));
		CHECK_EQ(CALL("c", UPDATE, "k"), owner.uid ? -ENXIO : 0);
	}
}

TEST(only_trusted_caches_are_found_and_their_modes_hold)
{
	use_program("from_tc");
	NAMED("users", ENTRIES(10), .flags = KLFU_CONFIG_UID | KLFU_CONFIG_MODE, .uid = 1000,
	      .mode = 0666);
	CHECK_EQ(CALL("users", UPDATE, "k"), -ENXIO);

	load_module("klfu_hello");
	CHECK_EQ(CALL("hello", LOOKUP, "greeting", .value_len = 10), 5);
	CHECK_EQ(CALL("hello", UPDATE, "greeting"), -EACCES);
	CHECK_EQ(CALL("hello", INCR, "n"), -EACCES);
	CHECK_EQ(CALL("hello", DELETE, "greeting"), -EACCES);
	OK(unload_module("klfu_hello"));
	CHECK_EQ(CALL("hello", LOOKUP, "greeting"), -ENXIO);

	load_module("klfu_sha256");
	CHECK_EQ(CALL("sha256", LOOKUP, "k"), -EACCES);
	OK(unload_module("klfu_sha256"));
}

static void check_refused(const char *name, const char *why)
{
	CHECK(load_program(name));
	if (!strstr(verifier_log, why))
		FAIL("%s: no '%s' in: %s", name, why, verifier_log);
}

TEST(the_verifier_refuses_unsafe_calls)
{
	need_kfuncs();
	check_refused("writes_by_lookup", "cannot write into packet");
	check_refused("writes_by_get", "cannot write into packet");
	check_refused("writes_by_incr", "cannot write into packet");
	check_refused("with_unchecked_options", "Possibly NULL pointer");
	check_refused("with_too_long_a_buffer", "invalid access to map value");
}

TEST(programs_of_every_safe_kind_load)
{
	const int netfilter_type = 32, netfilter_hook = 45;

	use_program("from_");
	open_programs("from_xdp");
	OK(bpf_program__set_type(program, netfilter_type));
	OK(bpf_program__set_expected_attach_type(program, netfilter_hook));
	OK(bpf_object__load(object));
}

TEST(programs_that_can_run_in_an_nmi_or_under_a_lock_are_refused)
{
	struct bpf_program *each;
	struct bpf_object *all;

	need_kfuncs();
	open_programs("unsafe_");
	all = object;
	object = NULL;
	bpf_object__for_each_program(each, all)
		if (bpf_program__autoload(each))
			check_refused(bpf_program__name(each), "is not allowed");
}

/* The target stays loaded until the test ends. */
static int load_extension(const char *target)
{
	int fd;

	use_program(target);
	fd = bpf_program__fd(program);
	object = NULL;
	open_programs("extension");
	OK(bpf_program__set_attach_target(program, fd, "bpf_lsm_file_open"));
	return bpf_object__load(object);
}

TEST(an_extension_is_as_safe_as_its_target)
{
	OK(load_extension("extensible_xdp"));
	CHECK(load_extension("extensible_tracepoint"));
	CHECK(strstr(verifier_log, "is not allowed"));
	/* Some kernels refuse every extension of an LSM program. */
	CHECK(load_extension("extensible_lsm"));
}

static void keep_updating(UNUSED long index)
{
	struct call call = { .opts.cache = "c", .kfunc = UPDATE, .key = "k", .value = "v" };
	int result;

	while (running()) {
		result = repeat(&call, 20);
		CHECK(!result || result == -ENXIO || result == -EIDRM || result == -EBUSY);
	}
}

TEST(a_cache_may_be_destroyed_under_a_program)
{
	struct klfu *cache;

	use_program("from_xdp");
	crew_add(keep_updating, 1);
	for (int round = 0; round < effort(20); round++) {
		OK(klfu_create("c", CONFIG(ENTRIES(10)), &cache));
		EVENTUALLY(stats(cache).keys_updated);
		klfu_close(cache);
		OK(klfu_destroy("c"));
	}
	crew_stop();
}

TEST(a_program_pins_the_module)
{
	use_program("from_xdp");
	CHECK_EQ(unload_module("klfu"), -EWOULDBLOCK);
	bpf_object__close(object);
	EVENTUALLY(!unload_module("klfu"));
	load_module("klfu");
}

/* The runner fails on a warning at load. */
TEST(without_kfuncs_programs_are_refused_and_caches_work)
{
	struct klfu *cache;

	if (strcmp(getenv("KLFU_KERNEL"), "6.1"))
		skip("only 6.1 has BPF but no kfuncs");
	CHECK(load_program("from_xdp"));
	cache = CACHE(ENTRIES(10));
	set(cache, "k", "v");
	CHECK(holds(cache, "k", "v"));
}

static const char *output_of(const char *command)
{
	static char text[256];
	FILE *output = popen(command, "r");

	CHECK(output);
	text[fread(text, 1, sizeof(text) - 1, output)] = 0;
	CHECK_EQ(pclose(output), 0);
	return text;
}

static int bound_socket(const char *host, struct sockaddr_in *address)
{
	int fd = SYS(socket(AF_INET, SOCK_DGRAM, 0));
	socklen_t len = sizeof(*address);

	*address =
		(struct sockaddr_in){ .sin_family = AF_INET, .sin_addr.s_addr = inet_addr(host) };
	SYS(bind(fd, (struct sockaddr *)address, len));
	SYS(getsockname(fd, (struct sockaddr *)address, &len));
	return fd;
}

/* Send @count packets over loopback from @source, of which @passing must arrive. */
static void deliver(const char *source, int count, int passing)
{
	struct sockaddr_in from, to;
	struct pollfd receiver = { .fd = bound_socket("127.0.0.1", &to), .events = POLLIN };
	int sender = bound_socket(source, &from);
	char byte = 0;

	while (count--)
		SYS(sendto(sender, &byte, 1, 0, (struct sockaddr *)&to, sizeof(to)));
	while (passing--) {
		CHECK_EQ(poll(&receiver, 1, PATIENCE / MSEC), 1);
		SYS(recv(receiver.fd, &byte, 1, 0));
	}
	CHECK_EQ(poll(&receiver, 1, 100), 0);
	close(sender);
	close(receiver.fd);
}

static struct sockaddr_ll on_loopback(int protocol)
{
	return (struct sockaddr_ll){ .sll_family = AF_PACKET,
				     .sll_protocol = htons(protocol),
				     .sll_ifindex = if_nametoindex("lo"),
				     .sll_halen = ETH_ALEN };
}

static int packet_socket(int protocol)
{
	int fd = SYS(socket(AF_PACKET, SOCK_DGRAM, 0));
	struct sockaddr_ll address = on_loopback(protocol);

	SYS(bind(fd, (struct sockaddr *)&address, sizeof(address)));
	return fd;
}

static void check_payload(int fd, const char *expected)
{
	char payload[PAYLOAD_LEN + 1] = {};

	CHECK_EQ(poll(&(struct pollfd){ .fd = fd, .events = POLLIN }, 1, PATIENCE / MSEC), 1);
	CHECK_EQ(read(fd, payload, PAYLOAD_LEN), PAYLOAD_LEN);
	if (strcmp(payload, expected))
		FAIL("the payload is '%s', not '%s'", payload, expected);
}

/* A capture is given its clone before the ingress hook runs, and a protocol's socket after. */
TEST(lookup_into_a_packet_leaves_its_clones_alone)
{
	struct sockaddr_ll to = on_loopback(ETH_P_802_EX1);
	struct call call = { .opts.cache = "c", .key = "k" };
	const int tcx_ingress = 46, first = 0;
	int capture, receiver;

	use_program("into_the_packet");
	set(NAMED("c", ENTRIES(10)), "k", "replaced");
	OK(bpf_map_update_elem(bpf_object__find_map_fd_by_name(object, "calls"), &first, &call,
			       BPF_ANY));
	OK(bpf_link_create(bpf_program__fd(program), to.sll_ifindex, tcx_ingress, NULL));
	capture = packet_socket(ETH_P_ALL);
	receiver = packet_socket(ETH_P_802_EX1);
	SYS(sendto(receiver, STR("original"), 0, (struct sockaddr *)&to, sizeof(to)));
	check_payload(receiver, "replaced");
	check_payload(capture, "original");
}

/* It ends with the test's process group. */
static void start_example(const char *cache, const char *command)
{
	char line[128];
	FILE *output;

	need_kfuncs();
	destroy_later(cache);
	output = popen(command, "r");
	CHECK(output && fgets(line, sizeof(line), output));
}

TEST(the_limiter_counts_each_source)
{
	start_example("limiter", "exec limiter lo 5 3600");
	deliver("127.0.0.2", 12, 5);
	deliver("127.0.0.30", 3, 3);
	CHECK(!strcmp(output_of("klfu keys limiter | sort"), "127.0.0.2\n127.0.0.30\n"));
	EVENTUALLY(!strcmp(output_of("klfu get limiter 127.0.0.2"), "12"));

	output_of("klfu del limiter 127.0.0.2");
	deliver("127.0.0.2", 7, 5);

	/* The request and the reply. */
	output_of("ping -6 -c 1 -W 60 ::1");
	CHECK(!strcmp(output_of("klfu get limiter 0000:0000:0000:0000:0000:0000:0000:0001"), "2"));
}

TEST(the_limiters_counters_expire)
{
	struct klfu *cache;

	start_example("limiter", "exec limiter lo 1 1");
	cache = open_cache("limiter", KLFU_OPEN_READ);
	deliver("127.0.0.2", 1, 1);
	CHECK_EQ(stats(cache).keys_added, 1);
	EVENTUALLY(!stats(cache).entries);
	deliver("127.0.0.2", 1, 1);
}

static int64_t count_of(struct klfu *cache, const char *verdict)
{
	int64_t count;

	OK(klfu_incr(cache, STR(verdict), 0, NULL, &count));
	return count;
}

/* Run the file, and return how many verdicts that took to reach. */
static uint64_t verdicts_reached(struct klfu *cache, const char *path)
{
	uint64_t misses = stats(cache).misses;
	pid_t child = SYS(fork());
	int status;

	if (!child)
		_exit(execl(path, "true", NULL));
	SYS(waitpid(child, &status, 0));
	CHECK_EQ(status, 0);
	return stats(cache).misses - misses;
}

TEST(a_verdict_is_kept_until_its_file_is_opened_for_writing)
{
	const struct klfu_record *record;
	struct klfu_iter *iter;
	struct klfu *cache;
	int verdicts = 0;

	start_example("verdicts", "exec verdicts");
	cache = open_cache("verdicts", KLFU_OPEN_RDWR);
	output_of("cp /bin/busybox program");
	CHECK_EQ(verdicts_reached(cache, "./program"), 1);
	close(SYS(open("program", O_RDONLY)));
	CHECK_EQ(verdicts_reached(cache, "./program"), 0);
	CHECK_EQ(count_of(cache, "script"), 0);

	/* The same inode, with other contents. Its interpreter has a verdict already. */
	output_of("echo '#!/bin/sh' >program");
	CHECK_EQ(verdicts_reached(cache, "./program"), 1);
	CHECK_EQ(verdicts_reached(cache, "./program"), 0);
	CHECK_EQ(count_of(cache, "script"), 2);
	CHECK_GE(count_of(cache, "binary"), 4);

	OK(klfu_iter_open(cache, NULL, 0, 0, &iter));
	while (OK(klfu_iter_next(iter, &record)))
		if (record->key_len != strlen("script"))
			verdicts += record->ttl_ns > 0 && record->ttl_ns <= 601 * SEC;
	CHECK_EQ(verdicts, stats(cache).entries - 2);
}
