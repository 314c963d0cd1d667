// SPDX-License-Identifier: MIT
/* Print what sha256sum would, with the digests from klfu_sha256.ko. */
#include <err.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "sha256.h"

static bool print_digest(int device, const char *path)
{
	/* O_NONBLOCK, so that a FIFO is refused and not waited for. */
	struct klfu_sha256_args args = { .fd = open(path, O_RDONLY | O_NONBLOCK) };
	bool found = args.fd >= 0 && !ioctl(device, KLFU_SHA256_IOC_DIGEST, &args);

	if (found) {
		for (size_t i = 0; i < sizeof(args.digest); i++)
			printf("%02x", args.digest[i]);
		printf("  %s\n", path);
	} else {
		warn("%s", path);
	}
	if (args.fd >= 0)
		close(args.fd);
	return found;
}

int main(int argc, char **argv)
{
	int device, status = 0;

	if (argc < 2)
		errx(2, "usage: ksha256sum FILE...");
	device = open("/dev/klfu-sha256", O_RDONLY);
	if (device < 0)
		err(2, "/dev/klfu-sha256, which needs root and klfu_sha256.ko");
	for (int i = 1; i < argc; i++)
		if (!print_digest(device, argv[i]))
			status = 1;
	if (fflush(stdout))
		err(2, "standard output");
	return status;
}
