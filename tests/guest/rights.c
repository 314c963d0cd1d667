// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 latest debug */
/* Owner and mode govern every path to a cache. */
#include <grp.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/socket.h>

#include "lib/route.h"
#include "lib/table.h"

enum {
	OWNER = 1000,
	MEMBER,
	STRANGER,
	GROUP = 900,
	OTHER_GROUP
};

static struct klfu *cache;

static void create_owned(unsigned int mode)
{
	cache = NAMED("owned", ROOMY, .flags = KLFU_CONFIG_UID | KLFU_CONFIG_GID | KLFU_CONFIG_MODE,
		      .uid = OWNER, .gid = GROUP, .mode = mode);
	set(cache, "key", "1");
}

static int try_create(const struct klfu_config *config)
{
	struct klfu *created;

	return klfu_create(NULL, config, &created);
}

/* The rights that the list offers, or -ENOENT. */
static int listed_rights(void)
{
	struct klfu_info listed = {};

	while (!klfu_list(listed.id, VAR(listed)))
		if (!strcmp(listed.name, "owned"))
			return listed.rights;
	return -ENOENT;
}

static void be_turned_away(long unused UNUSED)
{
	become(OWNER, GROUP);
	CHECK_EQ(try_create(CONFIG(ROOMY)), -EACCES);
	CHECK_EQ(try_open("owned", KLFU_OPEN_READ), -EACCES);
}

TEST(device_is_closed_to_ordinary_users)
{
	create_owned(0666);
	in_child(be_turned_away, 0);
}

static void check_what_the_mode_allows(long user)
{
	unsigned int mode = info(cache).mode >> 3 * (STRANGER - user);
	unsigned int rights = (mode & 4 ? KLFU_RIGHT_READ : 0) | (mode & 2 ? KLFU_RIGHT_WRITE : 0);
	bool visible = rights || user == OWNER;

	context("user %ld, mode %o", user, info(cache).mode);
	/* The member is one by a supplementary group. */
	SYS(setgroups(user == MEMBER, &(gid_t){ GROUP }));
	SYS(setresgid(OTHER_GROUP, OTHER_GROUP, OTHER_GROUP));
	SYS(setresuid(user, user, user));
	for (unsigned int wanted = 0; wanted <= KLFU_OPEN_RDWR; wanted++)
		CHECK_EQ(try_open("owned", wanted), visible && !(wanted & ~rights) ? 0 : -EACCES);
	CHECK_EQ(visible ? listed_rights() & KLFU_OPEN_RDWR : listed_rights(),
		 visible ? (int)rights : -ENOENT);
	if (rights & KLFU_RIGHT_WRITE)
		CHECK_EQ(klfu_resize(open_cache("owned", rights), MIB, 0) == 0, user == OWNER);
	if (user == OWNER) {
		OK(klfu_destroy("owned"));
		return;
	}
	CHECK_EQ(klfu_unlink("owned"), -EPERM);
	CHECK_EQ(klfu_destroy("owned"), -EPERM);
	CHECK_EQ(klfu_open_with("owned", KLFU_OPEN_RDWR | KLFU_OPEN_CREATE, CONFIG(ROOMY), 0,
				&cache),
		 rights == KLFU_OPEN_RDWR ? 0 : -EACCES);
}

TEST(mode_decides_who_opens_lists_resizes_and_unlinks)
{
	static const unsigned int modes[] = { 0600, 0640, 0426, 0062, 0204 };

	share_device();
	for (size_t i = 0; i < ARRAY_SIZE(modes); i++) {
		create_owned(modes[i]);
		OK(try_open("owned", KLFU_OPEN_RDWR));
		for (long user = STRANGER; user >= OWNER; user--)
			in_child(check_what_the_mode_allows, user);
	}
}

static void check_keyed_operations(struct klfu *handle, unsigned int rights)
{
	for (int i = 0; i < NR_ROUTES * KLFU_OP_ABANDON; i++) {
		int opcode = 1 + i / NR_ROUTES;
		unsigned int needed = opcode == KLFU_OP_GET ? KLFU_RIGHT_READ : KLFU_RIGHT_WRITE;
		char value[] = "2";
		struct klfu_op op = text_op(opcode, "key", value);

		if (opcode == KLFU_OP_INCR || opcode == KLFU_OP_LEASE)
			needed = KLFU_OPEN_RDWR;
		if (!(needed & ~rights))
			continue;
		context("rights %u, opcode %d, route %d", rights, opcode, i % NR_ROUTES);
		op.version = meta(cache, "key").version;
		CHECK_EQ(exec_by(i % NR_ROUTES, handle, &op), -EACCES);
		CHECK_EQ(*value, '2');
	}
}

static void check_cannot_read(struct klfu *handle)
{
	const struct klfu_record *record;
	struct klfu_store_args args;
	struct klfu_watch *watch;
	struct klfu_iter *iter;

	OK(klfu_iter_open(handle, NULL, 0, 0, &iter));
	CHECK_EQ(klfu_iter_next(iter, &record), -EACCES);
	CHECK_EQ(klfu_watch_open(handle, 0, 0, 0, &watch), -EACCES);
	CHECK_EQ(ask_for_store(handle, KLFU_STORE_LAYOUT, &args), -EACCES);
	CHECK_EQ(or_errno(ioctl(klfu_fd(handle), KLFU_IOC_KICK, 0)), -EACCES);
}

static void check_cannot_write(struct klfu *handle)
{
	CHECK_EQ(klfu_set(handle, STR("key"), "", KLFU_VALUE_MAX + 1, NULL), -EACCES);
	CHECK_EQ(klfu_clear(handle, NULL, 0), -EACCES);
	CHECK_EQ(klfu_reset_stats(handle), -EACCES);
	CHECK_EQ(klfu_resize(handle, MIB, 0), -EACCES);
}

TEST(descriptor_does_only_what_it_was_opened_for)
{
	uint64_t version;

	create_owned(0666);
	heat(cache, STR("key"));
	version = meta(cache, "key").version;
	for (unsigned int rights = 0; rights < KLFU_OPEN_RDWR; rights++) {
		struct klfu *handle = open_cache("owned", rights);

		check_keyed_operations(handle, rights);
		if (!(rights & KLFU_RIGHT_READ))
			check_cannot_read(handle);
		if (!(rights & KLFU_RIGHT_WRITE))
			check_cannot_write(handle);
		CHECK_EQ(settled(handle).entries, 1);
	}
	CHECK_EQ(meta(cache, "key").version, version);
}

static void pass_descriptor(int socket, int *fd, bool send)
{
	char control[CMSG_SPACE(sizeof(*fd))] = {}, byte = 0;
	struct msghdr message = { .msg_iov = &(struct iovec){ VAR(byte) },
				  .msg_iovlen = 1,
				  .msg_control = control,
				  .msg_controllen = sizeof(control) };
	struct cmsghdr *header = CMSG_FIRSTHDR(&message);

	*header = (struct cmsghdr){ CMSG_LEN(sizeof(*fd)), SOL_SOCKET, SCM_RIGHTS };
	memcpy(CMSG_DATA(header), fd, sizeof(*fd));
	SYS(send ? sendmsg(socket, &message, 0) : recvmsg(socket, &message, 0));
	memcpy(fd, CMSG_DATA(header), sizeof(*fd));
}

static void use_received_descriptor(long socket)
{
	struct klfu *received;
	int fd = -1;

	become(STRANGER, OTHER_GROUP);
	pass_descriptor(socket, &fd, false);
	OK(klfu_from_fd(fd, 0, &received));
	CHECK(holds(received, "key", "1"));
	heat(received, STR("key"));
	check_cannot_write(received);
}

TEST(descriptor_carries_its_rights_over_a_socket)
{
	int sockets[2], fd;
	pid_t stranger;

	create_owned(0600);
	SYS(socketpair(AF_UNIX, SOCK_STREAM, 0, sockets));
	stranger = spawn(use_received_descriptor, sockets[1]);
	fd = klfu_fd(open_cache("owned", KLFU_OPEN_READ));
	pass_descriptor(sockets[0], &fd, true);
	join(stranger);
}

static void become_root_of_a_user_namespace(void)
{
	become(STRANGER, OTHER_GROUP);
	SYS(prctl(PR_SET_DUMPABLE, 1));
	SYS(unshare(CLONE_NEWUSER));
	OK(write_text("/proc/self/setgroups", "deny"));
	OK(write_text("/proc/self/uid_map", "0 %d 1", STRANGER));
	OK(write_text("/proc/self/gid_map", "0 %d 1", OTHER_GROUP));
	CHECK_EQ(geteuid(), 0);
}

static void act_as_root_of_a_user_namespace(long unused UNUSED)
{
	become_root_of_a_user_namespace();
	CHECK_EQ(try_open("owned", KLFU_OPEN_READ), -EACCES);
	CHECK_EQ(klfu_open("roots", KLFU_OPEN_READ, &cache), -EACCES);
	CHECK_EQ(listed_rights(), -ENOENT);
	CHECK_EQ(klfu_destroy("owned"), -EPERM);
	CHECK_EQ(info(NAMED("inner", ROOMY)).uid, 0);
	CHECK_EQ(try_create(CONFIG(ROOMY)), -EDQUOT);
}

TEST(root_of_a_user_namespace_has_no_power_over_the_host)
{
	share_device();
	tune_module("max_user_caches", 1);
	create_owned(0660);
	NAMED("roots", ROOMY);
	in_child(act_as_root_of_a_user_namespace, 0);
	CHECK_EQ(info(open_cache("inner", 0)).uid, STRANGER);
}

TEST(client_can_insist_on_the_owner)
{
	const unsigned int flags = KLFU_OPEN_RDWR | KLFU_OPEN_OWNER;

	create_owned(0666);
	OK(klfu_open_with("owned", flags, NULL, OWNER, &cache));
	CHECK_EQ(klfu_open_with("owned", flags, NULL, 0, &cache), -EPERM);
	CHECK_EQ(klfu_open_with("owned", flags | KLFU_OPEN_CREATE, CONFIG(ROOMY), 0, &cache),
		 -EPERM);
}

static void try_to_give_a_cache_away(long unused UNUSED)
{
	struct klfu_info own;

	become(OWNER, GROUP);
	own = info(CACHE(ROOMY));
	CHECK(own.uid == OWNER && own.gid == GROUP && own.mode == 0600);
	OK(try_create(CONFIG(ROOMY, .flags = KLFU_CONFIG_UID | KLFU_CONFIG_GID, .uid = OWNER,
			     .gid = GROUP)));
	CHECK_EQ(try_create(CONFIG(ROOMY, .flags = KLFU_CONFIG_UID, .uid = 0)), -EPERM);
	CHECK_EQ(try_create(CONFIG(ROOMY, .flags = KLFU_CONFIG_GID, .gid = OTHER_GROUP)), -EPERM);
}

TEST(user_cannot_create_a_cache_in_anothers_name)
{
	share_device();
	in_child(try_to_give_a_cache_away, 0);
}
