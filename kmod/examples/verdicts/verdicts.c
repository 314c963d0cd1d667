// SPDX-License-Identifier: MIT
/* Attach verdicts.bpf.c to the kernel's security hooks until this program ends. */
#include <err.h>
#include <stdio.h>
#include <unistd.h>

#include <bpf/libbpf.h>
#include <klfu.h>

extern const char _binary_verdicts_bpf_o_start[], _binary_verdicts_bpf_o_end[];

static void attach(const struct bpf_object *object, const char *name)
{
	if (!bpf_program__attach(bpf_object__find_program_by_name(object, name)))
		err(2, "cannot hook %s", name);
}

int main(void)
{
	const struct klfu_config config = { .size = sizeof(config), .capacity = 4 << 20 };
	const char *image = _binary_verdicts_bpf_o_start;
	const unsigned int flags = KLFU_OPEN_CREATE | KLFU_OPEN_OWNER | KLFU_OPEN_RDWR;
	struct bpf_object *object;
	struct klfu *cache;
	int error;

	object = bpf_object__open_mem(image, _binary_verdicts_bpf_o_end - image, NULL);
	if (!object || bpf_object__load(object))
		err(2, "cannot load the BPF programs, which need root and klfu.ko with kfuncs");
	attach(object, "forget_verdict");

	/* Files may have been written since an earlier run left its verdicts. */
	error = klfu_open_with("verdicts", flags, &config, 0, &cache);
	if (!error)
		error = klfu_clear(cache, NULL, 0);
	if (error)
		errx(2, "verdicts: %s", klfu_explain(error, KLFU_ABOUT_NAME));
	attach(object, "count_verdict");
	puts("Counting. Try 'klfu get verdicts binary' and 'klfu stats verdicts'.");
	fflush(stdout);
	pause();
	return 0;
}
