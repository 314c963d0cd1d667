/* SPDX-License-Identifier: MIT */
/* The calls that allocate, as the relocations of an x86-64 klfu.ko show them. */
#ifndef KLFU_TEST_SITES_H
#define KLFU_TEST_SITES_H

#include <elf.h>
#include <fcntl.h>
#include <regex.h>
#include <sys/mman.h>

#include "../lib/system.h"

/* The kernel's allocators and the module's wrappers, and what allocates under another name. */
#define ALLOCATES                                                                          \
	"alloc|dup|get_free_page|get_zeroed_page|xa_(store|insert)|^anon_inode_|"          \
	"^get_unused_fd|^vm[fa]?_insert|^vmap|^kthread_create|kmem_cache_create|lru_init|" \
	"^misc_register|^klfu_chunks_widen$|^klfu_grow(_stock)?$"
/* These only carve up or look at memory that is there. */
#define ALLOCATES_NOTHING \
	"^(klfu_heap_alloc|klfu_alloc_(hole|blob|metadata|spare_chunk)|perf_trace_buf_alloc|is_vmalloc_addr|vmalloc_to_page)$"

struct site {
	const char *section, *caller, *callee;
	/* In the section: where the call returns to, and the bounds of the caller. */
	uint64_t offset, start, end;
	/* The caller's previous call to the same function, if any. */
	const struct site *twin;
};

struct image {
	const char *bytes, *names, *section_names;
	const Elf64_Shdr *sections;
	const Elf64_Sym *symbols;
	size_t nr_sections, nr_symbols;
};

static inline struct image read_image(const char *path)
{
	int fd = SYS(open(path, O_RDONLY));
	const Elf64_Ehdr *header =
		mmap(NULL, SYS(lseek(fd, 0, SEEK_END)), PROT_READ, MAP_PRIVATE, fd, 0);
	struct image image = { .bytes = (const char *)header };

	CHECK(header != MAP_FAILED && header->e_machine == EM_X86_64);
	close(fd);
	image.sections = (const void *)(image.bytes + header->e_shoff);
	image.nr_sections = header->e_shnum;
	image.section_names = image.bytes + image.sections[header->e_shstrndx].sh_offset;
	for (size_t i = 0; i < image.nr_sections; i++) {
		const Elf64_Shdr *section = &image.sections[i];

		if (section->sh_type != SHT_SYMTAB)
			continue;
		image.symbols = (const void *)(image.bytes + section->sh_offset);
		image.nr_symbols = section->sh_size / sizeof(Elf64_Sym);
		image.names = image.bytes + image.sections[section->sh_link].sh_offset;
	}
	return image;
}

static inline bool matches(const char *name, const char *pattern)
{
	regex_t regex;
	bool found;

	CHECK_EQ(regcomp(&regex, pattern, REG_EXTENDED | REG_NOSUB), 0);
	found = !regexec(&regex, name, 0, NULL, 0);
	regfree(&regex);
	return found;
}

static inline struct site whole_function(const struct image *image, const Elf64_Sym *function)
{
	return (struct site){
		.section = image->section_names + image->sections[function->st_shndx].sh_name,
		.caller = image->names + function->st_name,
		.start = function->st_value,
		.end = function->st_value + function->st_size,
	};
}

static inline struct site function_named(const struct image *image, const char *name)
{
	for (size_t i = 0; i < image->nr_symbols; i++)
		if (!strcmp(image->names + image->symbols[i].st_name, name))
			return whole_function(image, &image->symbols[i]);
	FAIL("the module has no function %s", name);
}

static inline struct site function_at(const struct image *image, size_t section, uint64_t offset)
{
	for (size_t i = 0; i < image->nr_symbols; i++) {
		const Elf64_Sym *symbol = &image->symbols[i];

		if (ELF64_ST_TYPE(symbol->st_info) == STT_FUNC && symbol->st_shndx == section &&
		    offset - symbol->st_value < symbol->st_size)
			return whole_function(image, symbol);
	}
	FAIL("no function is at %#llx", (unsigned long long)offset);
}

static inline bool *find_allocators(const struct image *image)
{
	bool *allocates = calloc(image->nr_symbols, sizeof(*allocates));
	regex_t regex;

	CHECK(allocates && !regcomp(&regex, ALLOCATES, REG_EXTENDED | REG_NOSUB));
	for (size_t i = 0; i < image->nr_symbols; i++) {
		const char *name = image->names + image->symbols[i].st_name;

		allocates[i] = ELF64_ST_BIND(image->symbols[i].st_info) == STB_GLOBAL &&
			       !regexec(&regex, name, 0, NULL, 0) &&
			       !matches(name, ALLOCATES_NOTHING);
	}
	regfree(&regex);
	return allocates;
}

static inline const struct site *find_twin(const struct site *sites, int index)
{
	for (int i = index; i--;)
		if (sites[i].caller == sites[index].caller &&
		    sites[i].callee == sites[index].callee)
			return &sites[i];
	return NULL;
}

/* Returns how many there are. */
static inline int find_sites(const struct image *image, struct site *sites, int room)
{
	bool *allocates = find_allocators(image);
	int count = 0;

	for (size_t i = 0; i < image->nr_sections; i++) {
		const Elf64_Shdr *section = &image->sections[i];
		const Elf64_Rela *call = (const void *)(image->bytes + section->sh_offset);

		if (section->sh_type != SHT_RELA ||
		    !(image->sections[section->sh_info].sh_flags & SHF_EXECINSTR))
			continue;
		for (size_t left = section->sh_size / sizeof(*call); left--; call++) {
			size_t callee = ELF64_R_SYM(call->r_info);

			if (ELF64_R_TYPE(call->r_info) != R_X86_64_PLT32 || !allocates[callee])
				continue;
			CHECK(count < room);
			sites[count] = function_at(image, section->sh_info, call->r_offset);
			sites[count].callee = image->names + image->symbols[callee].st_name;
			sites[count].twin = find_twin(sites, count);
			sites[count++].offset = call->r_offset + 4;
		}
	}
	free(allocates);
	return count;
}

#endif
