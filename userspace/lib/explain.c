// SPDX-License-Identifier: MIT
/* The cause and the cure of each error. */
#include <fcntl.h>
#include <unistd.h>

#include "internal.h"

#define NAME (1U << KLFU_ABOUT_NAME)
#define KEY (1U << KLFU_ABOUT_KEY)
#define CACHE (1U << KLFU_ABOUT_CACHE)
#define DUMP (1U << KLFU_ABOUT_DUMP)
#define LABEL (1U << KLFU_ABOUT_LABEL)
#define KERNEL (NAME | KEY | CACHE | LABEL)
#define ANY (KERNEL | DUMP)

static const struct {
	int error;
	unsigned int subjects;
	const char *text;
} explanations[] = {
	{ ENODEV, KERNEL,
	  "the klfu module is not loaded; load it with 'modprobe klfu' or 'insmod klfu.ko', or in a container pass in /dev/klfu" },
	{ ENOENT, NAME, "no such cache; 'klfu list' shows them and 'klfu create' makes one" },
	{ ENOENT, KEY, "no such key" },
	{ EEXIST, NAME, "the cache exists; choose another name, or 'klfu destroy' it first" },
	{ EEXIST, KEY, "the key exists" },
	{ EACCES, NAME,
	  "permission denied by the cache's mode; its owner or root can change that with 'klfu alter'" },
	{ EACCES, KEY | CACHE | LABEL,
	  "permission denied: the cache is not open with the rights for this; check its owner and mode" },
	{ EPERM, NAME,
	  "permission denied: the cache has another owner, or only root may give it this owner or group" },
	{ EPERM, KEY | CACHE, "permission denied: only the cache's owner or root may do this" },
	{ ENAMETOOLONG, NAME, "the name is too long; the limit is 127 bytes" },
	{ ENAMETOOLONG, KEY | CACHE,
	  "the key is too large; the limit is 4096 bytes, and a label's is 128, so use a hash of it" },
	{ ENAMETOOLONG, LABEL, "a label is too long; the limit is 128 bytes, so use a hash of it" },
	{ EINVAL, LABEL, "a label is empty; it has 1 to 128 bytes" },
	{ E2BIG, LABEL, "too many labels; an entry has at most 4" },
	{ E2BIG, KEY, "more than 4 labels, or the module is older than this program" },
	{ EFBIG, KEY,
	  "the value is too large: over 16 MiB, or more than the cache's whole capacity; split it, or resize the cache" },
	{ EINVAL, NAME,
	  "invalid name or setting; a name is not empty and has no '/' or control character, a capacity is not 0, and a byte limit is at least 16 KiB" },
	{ EINVAL, KEY,
	  "invalid request; a key or a label is not empty, a duration is not negative, and the flags must suit the operation" },
	{ EINVAL, CACHE,
	  "invalid request; check its flags and settings: a byte limit is at least 16 KiB, and a mode at most 0777" },
	{ EOVERFLOW, KERNEL,
	  "out of range; a counter has 64 bits, and a duration at most 146 years" },
	{ EDOM, KEY, "the value is not a decimal number; set it to one, or delete it" },
	{ ESTALE, KEY,
	  "the key was written meanwhile, a label was cleared, or the lease has ended; read it again" },
	{ ERANGE, KEY | CACHE, "the buffer is too small; try again with the length reported" },
	{ ENOMEM, ANY,
	  "out of memory, on the host or in the cgroup that created the cache; free some, or shrink the cache" },
	{ EDQUOT, KEY,
	  "a limit of this user or of the module is reached, on memory or on loads at once; 'klfu users' shows which, and /sys/module/klfu/parameters sets it" },
	{ EDQUOT, KERNEL,
	  "a limit of this user or of the module is reached; destroy or shrink a cache, or raise the limit in /sys/module/klfu/parameters" },
	{ EBUSY, KERNEL, "the cache cannot take the write now; try again" },
	{ EROFS, KERNEL,
	  "the cache is sealed, as after 'systemctl stop klfu'; start that again, or run 'klfu alter NAME --unseal'" },
	{ EDEADLK, KEY, "the key's own loader asked for it, and would wait for itself" },
	{ EINPROGRESS, KEY, "another process is loading the key; wait for it, or try again" },
	{ ETIMEDOUT, KEY,
	  "timed out while another process was loading the key; wait longer, or try again" },
	{ EINTR, ANY, "interrupted by a signal; try again" },
	{ EIDRM, ANY, "the cache has been destroyed; create it or open it again" },
	{ EBADF, KEY | CACHE | LABEL,
	  "the cache's descriptor has been closed, as when a process becomes a daemon; open the cache again" },
	{ E2BIG, KERNEL, "the module is older than this program; upgrade it and load it again" },
	{ ENOTTY, KERNEL,
	  "the descriptor is not a cache, or the module is older than this program" },
	{ ENOEXEC, ANY, "not a klfu dump; name a file that 'klfu dump' wrote" },
	{ EPROTONOSUPPORT, ANY, "the dump is of a later format version; upgrade klfu to read it" },
	{ ENODATA, ANY, "the dump is cut short (truncated); copy it again, or use another" },
	{ EBADMSG, ANY,
	  "the dump is damaged: a checksum or a field is wrong; copy it again, or use another" },
};

/* The device and the cache refuse with the same errors, and only the device can be asked. */
static bool device_is_closed(void)
{
	int device = open(KLFU_DEVICE, O_RDWR | O_CLOEXEC);

	if (device < 0)
		return errno == EACCES || errno == EPERM;
	close(device);
	return false;
}

const char *klfu_explain(int error, enum klfu_subject subject)
{
	const char *text;

	if (error < 0 && error > INT32_MIN)
		error = -error;
	if (subject == KLFU_ABOUT_NAME && (error == EACCES || error == EPERM) && device_is_closed())
		return "permission denied on /dev/klfu; run as root, or join a group that may use it, usually 'klfu'";
	for (size_t i = 0; i < sizeof(explanations) / sizeof(explanations[0]); i++)
		if (explanations[i].error == error && (unsigned int)subject <= KLFU_ABOUT_LABEL &&
		    explanations[i].subjects & 1U << subject)
			return explanations[i].text;
#if defined(__GLIBC__) && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 32)
	text = strerrordesc_np(error);
#else
	text = strerror(error);
#endif
	return text ? text : "unknown error";
}

static bool is_a_modules(const char *name)
{
	struct klfu_info info;
	struct klfu *cache;
	int ret = klfu_open(name, 0, &cache) ?: klfu_get_info(cache, &info, sizeof(info));

	klfu_close(cache);
	return !ret && info.flags & KLFU_INFO_KERNEL;
}

/* The usual cures, 'klfu alter' and 'klfu destroy', would be refused even to root. */
const char *klfu_explain_named(int error, enum klfu_subject subject, const char *name)
{
	const char *text = NULL;

	if (error == EACCES || error == -EACCES)
		text = "permission denied: a kernel module owns the cache, and the mode that it chose binds root too";
	else if (error == EPERM || error == -EPERM)
		text = "permission denied: a kernel module owns the cache, and it alone can change or remove it; 'klfu users' names the module";
	else if (subject == KLFU_ABOUT_NAME && (error == EEXIST || error == -EEXIST))
		text = "the cache exists, and a kernel module owns it; choose another name";
	if (text && name && subject != KLFU_ABOUT_DUMP && is_a_modules(name))
		return text;
	return klfu_explain(error, subject);
}
