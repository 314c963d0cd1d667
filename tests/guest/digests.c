// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 latest debug */
/* The SHA-256 example never gives an old digest. It works in $DIGEST_DIR, by default on tmpfs. */
/* vm-options: --bin build/examples/ksha256sum */
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "../../kmod/examples/sha256/sha256.h"
#include "lib/cache.h"
#include "lib/module.h"

/* Two contents of one length, with their digests as sha256sum gives them. */
static const char *const texts[] = { "abc", "abd" };
static const char *const digests[] = {
	"ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
	"a52d159f262b2c6ddb724a61840befc36eb30c88877a4030b65cbe86298449c9",
};

#define EMPTY_DIGEST "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"

static int device;
static bool was_cached;

static void set_up(void)
{
	char directory[] = "digests-XXXXXX";

	load_module("klfu_sha256");
	device = SYS(open("/dev/klfu-sha256", O_RDONLY));
	SYS(chdir(getenv("DIGEST_DIR") ?: "/dev/shm"));
	CHECK(mkdtemp(directory));
	SYS(chdir(directory));
}

static int ask(int fd, struct klfu_sha256_args *args)
{
	args->fd = fd;
	return or_errno(ioctl(device, KLFU_SHA256_IOC_DIGEST, args));
}

static void check_descriptor(int fd, const char *expected)
{
	struct klfu_sha256_args args;
	char hex[2 * sizeof(args.digest) + 1];

	OK(ask(fd, &args));
	was_cached = args.cached;
	for (size_t i = 0; i < sizeof(args.digest); i++)
		sprintf(hex + 2 * i, "%02x", args.digest[i]);
	if (strcmp(hex, expected))
		FAIL("the %s digest is %s, not %s", was_cached ? "cached" : "new", hex, expected);
}

/* Returns whether it came from the cache. */
static bool check_file(const char *path, const char *expected)
{
	int fd = SYS(open(path, O_RDONLY));

	check_descriptor(fd, expected);
	close(fd);
	return was_cached;
}

static void write_file(const char *path, int text)
{
	int fd = SYS(open(path, O_WRONLY | O_CREAT, 0644));

	CHECK_EQ(write(fd, STR(texts[text])), 3);
	close(fd);
}

static void write_and_cache(const char *path, int text)
{
	write_file(path, text);
	EVENTUALLY(check_file(path, digests[text]));
}

static struct stat stat_of(const char *path)
{
	struct stat status;

	SYS(stat(path, &status));
	return status;
}

TEST(a_file_is_read_once_under_any_name)
{
	set_up();
	write_and_cache("file", 0);
	SYS(link("file", "link"));
	EVENTUALLY(check_file("file", digests[0]));
	CHECK(check_file("link", digests[0]));
}

TEST(a_change_within_one_tick_is_seen)
{
	struct timespec before, after;
	int same_time = 0;

	set_up();
	for (int round = 0; same_time < 50 && round < effort(500); round++) {
		write_file("file", 0);
		check_file("file", digests[0]);
		before = stat_of("file").st_ctim;
		write_file("file", 1);
		check_file("file", digests[1]);
		after = stat_of("file").st_ctim;
		same_time += before.tv_sec == after.tv_sec && before.tv_nsec == after.tv_nsec;
	}
	if (!same_time)
		skip("no two writes fell within one tick");
}

TEST(a_change_with_its_times_put_back_is_seen)
{
	struct stat old;

	set_up();
	write_and_cache("file", 0);
	old = stat_of("file");
	write_file("file", 1);
	SYS(utimensat(AT_FDCWD, "file", (struct timespec[]){ old.st_atim, old.st_mtim }, 0));
	check_file("file", digests[1]);
	EVENTUALLY(check_file("file", digests[1]));
	SYS(truncate("file", 0));
	check_file("file", EMPTY_DIGEST);
}

/* After a read fault, a write to a page of tmpfs moves no timestamp. */
static volatile char *map_for_writing(const char *path)
{
	int fd = SYS(open(path, O_RDWR));
	volatile char *bytes = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	CHECK(bytes != MAP_FAILED);
	close(fd);
	CHECK_EQ(bytes[0], 'a');
	return bytes;
}

TEST(writes_through_a_live_mapping_are_seen)
{
	volatile char *bytes;

	set_up();
	write_and_cache("file", 0);
	bytes = map_for_writing("file");
	for (int round = 1; round <= 6; round++) {
		bytes[2] = texts[round % 2][2];
		nap(10 * MSEC);
		CHECK(!check_file("file", digests[round % 2]));
	}
}

TEST(a_write_through_a_mapping_that_is_gone_is_seen)
{
	volatile char *bytes;

	set_up();
	write_and_cache("file", 0);
	bytes = map_for_writing("file");
	bytes[2] = texts[1][2];
	SYS(munmap((void *)bytes, PAGE));
	check_file("file", digests[1]);
	EVENTUALLY(check_file("file", digests[1]));
}

TEST(a_replaced_file_and_its_old_descriptor_each_get_their_own)
{
	int old;

	set_up();
	write_and_cache("file", 0);
	old = SYS(open("file", O_RDONLY));
	write_file("new", 1);
	SYS(rename("new", "file"));
	check_file("file", digests[1]);
	check_descriptor(old, digests[0]);
}

TEST(a_reused_inode_number_is_another_file)
{
	ino_t number;

	set_up();
	write_and_cache("file", 0);
	number = stat_of("file").st_ino;
	SYS(unlink("file"));
	close(SYS(open("file", O_RDONLY | O_CREAT, 0644)));
	if (stat_of("file").st_ino != number)
		skip("this filesystem did not reuse the number");
	check_file("file", EMPTY_DIGEST);
}

/* It gets the same device and inode numbers. */
TEST(a_new_filesystem_has_new_files)
{
	set_up();
	SYS(mkdir("mount", 0755));
	for (int round = 0; round < 4; round++) {
		SYS(mount("none", "mount", "tmpfs", 0, NULL));
		write_and_cache("mount/file", round % 2);
		SYS(umount("mount"));
	}
}

TEST(an_unmount_drops_that_filesystems_entries)
{
	struct klfu *cache;
	uint64_t others;

	set_up();
	cache = open_cache("sha256", 0);
	write_and_cache("file", 0);
	others = stats(cache).entries;
	SYS(mkdir("mount", 0755));
	SYS(mount("none", "mount", "tmpfs", 0, NULL));
	write_and_cache("mount/one", 0);
	write_and_cache("mount/two", 1);
	CHECK_EQ(stats(cache).entries, others + 2);
	SYS(umount("mount"));
	CHECK_EQ(stats(cache).entries, others);
	CHECK(check_file("file", digests[0]));
}

/* An overlay writes to the file below it, on 6.1 with no event there. */
TEST(a_write_through_an_overlay_is_seen_below_it)
{
	set_up();
	CHECK_EQ(system("mkdir lower upper work top"), 0);
	write_and_cache("upper/file", 0);
	if (mount("none", "top", "overlay", 0, "lowerdir=lower,upperdir=upper,workdir=work"))
		skip("no overlayfs");
	for (int round = 1; round <= effort(100); round++) {
		write_file("top/file", round % 2);
		check_file("upper/file", digests[round % 2]);
		CHECK(!check_file("top/file", digests[round % 2]));
	}
	SYS(umount("top"));
}

static void keep_asking(UNUSED long index)
{
	int fd = SYS(open("file", O_RDONLY));
	struct klfu_sha256_args args;

	while (running())
		OK(ask(fd, &args));
}

TEST(a_load_that_races_a_writer_is_not_kept)
{
	volatile char *bytes;

	set_up();
	write_and_cache("file", 0);
	crew_add(keep_asking, 2);
	for (int round = 1; round <= effort(200); round++) {
		bytes = map_for_writing("file");
		bytes[2] = texts[round % 2][2];
		SYS(munmap((void *)bytes, PAGE));
		check_file("file", digests[round % 2]);
	}
	crew_stop();
}

/* Its writers cannot be counted. */
TEST(a_memfd_is_never_cached)
{
	int fd = SYS(memfd_create("digests", 0));

	set_up();
	CHECK_EQ(write(fd, STR(texts[0])), 3);
	for (int round = 0; round < 3; round++) {
		nap(10 * MSEC);
		check_descriptor(fd, digests[0]);
		CHECK(!was_cached);
	}
}

TEST(only_a_readable_regular_file_has_a_digest)
{
	struct klfu_sha256_args args;

	set_up();
	write_and_cache("file", 0);
	CHECK_EQ(ask(SYS(open("file", O_PATH)), &args), -EBADF);
	CHECK_EQ(ask(SYS(open("file", O_WRONLY)), &args), -EBADF);
	CHECK_EQ(ask(-1, &args), -EBADF);
	CHECK_EQ(ask(SYS(open(".", O_RDONLY)), &args), -EINVAL);
	CHECK_EQ(ask(SYS(open("/dev/zero", O_RDONLY)), &args), -EINVAL);
	CHECK_EQ(ask(SYS(open("/proc/self/cmdline", O_RDONLY)), &args), -EINVAL);
	CHECK_EQ(or_errno(ioctl(device, KLFU_SHA256_IOC_DIGEST, NULL)), -EFAULT);
}

TEST(the_program_agrees_with_sha256sum)
{
	set_up();
	CHECK_EQ(system("set -e; cp /modules/klfu_hello.ko /etc/passwd .; : >empty;"
			"set -- *; sha256sum \"$@\" >.expected;"
			"ksha256sum \"$@\" | cmp - .expected; ksha256sum \"$@\" | cmp - .expected"),
		 0);
	CHECK_NE(system("ksha256sum missing 2>/dev/null"), 0);
}
