// SPDX-License-Identifier: MIT
#include "opener.h"

#include <errno.h>
#include <linux/capability.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../cli/cli.h"

/* The child's reply: 0 with a descriptor, or a negative errno. */
struct reply {
	int error;
	struct iovec data;
	struct msghdr message;
	char control[CMSG_SPACE(sizeof(int))] __attribute__((aligned(sizeof(long))));
};

static struct cmsghdr *reply_init(struct reply *reply)
{
	*reply = (struct reply){
		.data = { &reply->error, sizeof(reply->error) },
		.message = { .msg_iov = &reply->data,
			     .msg_iovlen = 1,
			     .msg_control = reply->control,
			     .msg_controllen = sizeof(reply->control) },
	};
	return CMSG_FIRSTHDR(&reply->message);
}

/* To connect takes the socket's write bit, and gives both of the cache's rights. */
static int check_against_socket(struct klfu *cache, const char *path)
{
	struct klfu_info info;
	struct stat socket;
	int err = klfu_get_info(cache, &info, sizeof(info));

	if (err || !path)
		return err;
	if (stat(path, &socket))
		return -EPERM;
	if (socket.st_uid != info.uid ||
	    (socket.st_mode & 0020 && (socket.st_gid != info.gid || ~info.mode & 0060)) ||
	    (socket.st_mode & 0002 && ~info.mode & 0006))
		return -EPERM;
	return 0;
}

_Noreturn static void run_child(int channel, const char *name, const char *path)
{
	char request;

	/* It ends when the server does, which may need the cache until then. */
	signal(SIGINT, SIG_IGN);
	signal(SIGTERM, SIG_IGN);
	while (read(channel, &request, sizeof(request)) > 0) {
		struct reply reply;
		struct cmsghdr *rights = reply_init(&reply);
		struct klfu *cache;

		reply.error = klfu_open(name, KLFU_OPEN_RDWR, &cache) ?:
				      check_against_socket(cache, path);
		if (reply.error) {
			reply.message.msg_controllen = 0;
		} else {
			rights->cmsg_level = SOL_SOCKET;
			rights->cmsg_type = SCM_RIGHTS;
			rights->cmsg_len = CMSG_LEN(sizeof(int));
			memcpy(CMSG_DATA(rights), &(int){ klfu_fd(cache) }, sizeof(int));
		}
		sendmsg(channel, &reply.message, MSG_NOSIGNAL);
		klfu_close(cache);
	}
	_exit(EXIT_DONE);
}

static int ask_child(struct opener *opener, struct klfu **cache)
{
	struct reply reply;
	struct cmsghdr *rights = reply_init(&reply);
	int fd, err;

	/* Without the child the server is of no more use, and its supervisor can start another. */
	if (send(opener->channel, "", 1, MSG_NOSIGNAL) < 0 ||
	    TEMP_FAILURE_RETRY(recvmsg(opener->channel, &reply.message, MSG_CMSG_CLOEXEC)) <= 0)
		exit(cli_error("the process that opens the cache has ended"));
	if (reply.error || reply.message.msg_flags & MSG_CTRUNC)
		return reply.error ?: -EMFILE;
	memcpy(&fd, CMSG_DATA(rights), sizeof(fd));
	err = klfu_from_fd(fd, 0, cache);
	if (err)
		close(fd);
	return err;
}

struct klfu *opener_start(struct opener *opener, const char *name)
{
	struct klfu *cache = cli_open(name, KLFU_OPEN_RDWR);
	struct klfu_info info;
	int err = klfu_get_info(cache, &info, sizeof(info));

	if (err)
		exit(cli_fail(name, err, KLFU_ABOUT_CACHE));
	*opener = (struct opener){ .name = name, .owner = info.uid };
	return cache;
}

void opener_start_child(struct opener *opener, const char *name, const char *path)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = {};
	int ends[2];

	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends))
		exit(cli_error("cannot start: %m"));
	*opener = (struct opener){ .name = name, .channel = ends[0], .child = fork() };
	if (!opener->child) {
		close(ends[0]);
		run_child(ends[1], name, path);
	}
	if (opener->child < 0 || syscall(SYS_capset, &header, none))
		exit(cli_error("cannot start: %m"));
	close(ends[1]);
}

struct klfu *opener_open(struct opener *opener)
{
	struct klfu *cache = NULL;
	int err = opener->child ? ask_child(opener, &cache) :
				  klfu_open_with(opener->name, KLFU_OPEN_RDWR | KLFU_OPEN_OWNER,
						 NULL, opener->owner, &cache);

	if (err == opener->last_error)
		return cache;
	opener->last_error = err;
	if (!err)
		cli_error("%s: the cache is there again", opener->name);
	else if (err == -EPERM && opener->child)
		cli_error("%s: its owner, group or mode is not the socket's; restart the socket",
			  opener->name);
	else
		cli_fail(opener->name, err, KLFU_ABOUT_NAME);
	return cache;
}

void opener_stop(struct opener *opener)
{
	if (!opener->child)
		return;
	close(opener->channel);
	waitpid(opener->child, NULL, 0);
}
