// SPDX-License-Identifier: GPL-2.0
/* Drop the packets of any source that has used up its allowance, until its counter expires. */
#include <linux/bpf.h>
#include <linux/if_ether.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/klfu_bpf.h>

#include <bpf/bpf_endian.h>
#include <bpf/bpf_helpers.h>

#include "limiter.h"

#define ADDRESS_SIZE sizeof("0000:0000:0000:0000:0000:0000:0000:0000")

struct limiter_settings settings SEC(".data.settings");

/* As text, so that `klfu keys` is readable. Returns the length with the NUL, or 0 if not IP. */
static long print_source(struct xdp_md *packet, char *text)
{
	void *end = (void *)(long)packet->data_end;
	struct ethhdr *eth = (void *)(long)packet->data;
	struct ipv6hdr *ipv6 = (void *)(eth + 1);
	struct iphdr *ipv4 = (void *)(eth + 1);

	if ((void *)(ipv4 + 1) > end)
		return 0;
	if (eth->h_proto == bpf_htons(ETH_P_IP))
		return BPF_SNPRINTF(text, ADDRESS_SIZE, "%pI4", &ipv4->saddr);
	if (eth->h_proto == bpf_htons(ETH_P_IPV6) && (void *)(ipv6 + 1) <= end)
		return BPF_SNPRINTF(text, ADDRESS_SIZE, "%pI6", &ipv6->saddr);
	return 0;
}

SEC("xdp")
int limit(struct xdp_md *packet)
{
	char source[ADDRESS_SIZE] = {};
	unsigned long len = print_source(packet, source) - 1;
	__s64 count = 0;

	/* A packet that cannot be counted passes. */
	if (len >= ADDRESS_SIZE || bpf_klfu_incr(&settings.opts, source, len, 1, &count))
		return XDP_PASS;
	return count > settings.allowance ? XDP_DROP : XDP_PASS;
}

char LICENSE[] SEC("license") = "GPL";
