# SPDX-License-Identifier: MIT
"""The rows of build/bench.tsv: how each follows from the samples, and its target.

A figure is MEASURE.FIGURE as compare.c names them. Most are times, so a ratio of
rates has the peer's figure on top. docs/performance.md gives the method, and beyond it:

- Rows by emulated time have the mapping on only if they are named "mapped".
- The rows for 64 KiB have 1,024 keys.
- A percentile is of single calls, each with one reading of the clock; nop_p50_ns is that floor.
- The ttl_ rows set in batches. Expiry is timed by the CPU time of the drainer threads.
- mbcache has klfu's hash as its key, and the address of the key and value as its value.
"""

from dataclasses import replace

from guests import accelerator, compare
from suite import Formula, Row, Suite, figure, over, plain


def vs_bpf(test: str, ours: str = "klfu") -> Formula:
    return over(f"bpf_{test}", f"{ours}_{test}")


def vs_daemon(test: str) -> Formula:
    figures = tuple(figure(f"{side}_{test}") for side in ("memcached", "redis", "klfu"))
    return Formula(figures, lambda memcached, redis, klfu: min(memcached, redis) / klfu)


def times(*measures: tuple[str, str]) -> list[Row]:
    return [Row(f"{name}_ns", meaning, plain(name)) for name, meaning in measures]


def percentiles(*measures: tuple[str, str]) -> list[Row]:
    return [Row(f"{name}_{rank}_ns", f"{meaning}, {rank}", plain(f"{name}_latency.{rank}_ns"))
            for name, meaning in measures for rank in ("p50", "p99")]


ONE_CPU = [
    Row("get_vs_bpf", "a get by ioctl against a BPF LRU lookup", vs_bpf("get"), at_least=1.4),
    Row("set_vs_bpf", "an overwrite against a BPF LRU update", vs_bpf("set"), at_least=0.9),
    Row("batch_vs_single", "32 gets a call against one", over("klfu_get", "klfu_batch"),
        at_least=2.0),
    Row("uring_vs_single", "a get per io_uring command at depth 32 against one per ioctl",
        over("klfu_get", "uring_get"), at_least=1.1),
    Row("get_vs_daemon", "a get by ioctl against the faster of memcached and Redis",
        vs_daemon("get"), at_least=30),
    Row("batch_vs_daemon", "the same with 32 keys a call on both sides", vs_daemon("batch"),
        at_least=8),
    Row("growth_10x", "a get among 655,360 entries against one among 65,536",
        over("klfu_get", "klfu_get_10x"), at_least=0.6),

    Row("mapped_vs_ioctl", "klfu_get with the mapping against without",
        over("klfu_get", "mapped_get"), at_least=2.5),
    Row("mapped_vs_lmdb", "klfu_get with the mapping against LMDB",
        over("lmdb_get", "mapped_get"), at_least=1.2),
    Row("set_vs_bpf_mapped", "set_vs_bpf with the mapping in use", vs_bpf("set", "mapped")),
    Row("set_mapped_vs_unmapped", "that against set_vs_bpf", over("klfu_set", "mapped_set"),
        at_least=0.9),

    Row("ttl_set_growth", "time per entry to set a million with a TTL, over 100,000",
        over("klfu_ttl_1m.set", "klfu_ttl_100k.set"), at_most=1.5),
    Row("ttl_expire_growth", "time per entry to expire a million, over 100,000",
        over("klfu_ttl_1m.expire", "klfu_ttl_100k.expire"), at_most=1.5),

    Row("set_vs_daemon", "overwrites against the faster daemon", vs_daemon("set")),
    Row("mixed_vs_bpf", "75% gets and 25% overwrites against BPF", vs_bpf("mixed")),
    Row("mixed_vs_bpf_mapped", "the same with the mapping", vs_bpf("mixed", "mapped")),
    Row("mixed_vs_daemon", "the same by ioctl against the faster daemon", vs_daemon("mixed")),
    Row("evict_vs_bpf", "sets of new keys in a full cache against BPF", vs_bpf("evict")),
    Row("fetch_vs_bpf", "get, and set on a miss, over ten times the keys that fit, against BPF",
        vs_bpf("fetch")),
    Row("fetch_vs_bpf_mapped", "the same with the mapping", vs_bpf("fetch", "mapped")),
    *(row for size, text in (("1k", "1 KiB"), ("64k", "64 KiB")) for row in (
        Row(f"get_{size}_vs_bpf", f"gets of {text} against BPF", vs_bpf(f"get_{size}")),
        Row(f"get_{size}_vs_daemon", f"gets of {text} against the faster daemon",
            vs_daemon(f"get_{size}")),
        Row(f"set_{size}_vs_bpf", f"overwrites of {text} against BPF", vs_bpf(f"set_{size}")))),

    *times(("nop", "an empty ioctl: the floor"),
           ("klfu_get", "a get by ioctl"),
           ("klfu_batch", "a get among 32 to a call"),
           ("uring_get", "a get through io_uring"),
           ("mapped_get", "a get with the mapping"),
           ("klfu_set", "an overwrite"),
           ("klfu_mixed", "an operation of the 75/25 mix"),
           ("klfu_evict", "a set that evicts"),
           ("klfu_fetch", "a get, and a set if it misses"),
           ("klfu_get_1k", "a get of 1 KiB"),
           ("klfu_set_1k", "an overwrite of 1 KiB"),
           ("klfu_get_64k", "a get of 64 KiB"),
           ("klfu_set_64k", "an overwrite of 64 KiB"),
           ("bpf_get", "a BPF LRU lookup"),
           ("bpf_set", "a BPF LRU update"),
           ("lmdb_get", "an LMDB get"),
           ("memcached_get", "a memcached get"),
           ("memcached_batch", "a key of a 32-key memcached get"),
           ("redis_get", "a Redis GET"),
           ("redis_batch", "a key of a 32-key Redis MGET")),
    Row("ttl_set_ns", "setting one of a million entries with a TTL", plain("klfu_ttl_1m.set")),
    Row("ttl_expire_ns", "expiring one of them", plain("klfu_ttl_1m.expire")),

    *percentiles(("nop", "an empty ioctl"),
                 ("klfu_get", "a get by ioctl"),
                 ("mapped_get", "a get with the mapping"),
                 ("klfu_set", "an overwrite"),
                 ("bpf_get", "a BPF LRU lookup"),
                 ("bpf_set", "a BPF LRU update"),
                 ("memcached_get", "a memcached get"),
                 ("redis_get", "a Redis GET")),
]

TWO_CPUS = [
    Row("hot_key_scaling", "two CPUs on one key against one, over the same for an empty ioctl",
        Formula(("scaling_get.one", "scaling_get.two", "scaling_nop.one", "scaling_nop.two"),
                lambda get1, get2, nop1, nop2: (get1 / get2) / (nop1 / nop2)), at_least=0.9),
    Row("nop_scaling", "empty ioctls on two CPUs against one; near 2 on an idle host",
        over("scaling_nop.one", "scaling_nop.two")),
    Row("evict_scaling", "sets that evict, on two CPUs against one",
        over("scaling_evict.one", "scaling_evict.two")),
    Row("evict_scaling_bpf", "the same in a BPF LRU map",
        over("scaling_bpf_evict.one", "scaling_bpf_evict.two")),
    Row("evict_two_cpus_vs_bpf", "sets that evict, on two CPUs, against the BPF map's",
        over("scaling_bpf_evict.two", "scaling_evict.two")),
]

NATIVE = [
    Row("kernel_get_vs_rhashtable", "a copying get against a bare rhashtable with the same copy",
        over("rhashtable_get", "kernel_get"), at_least=0.75),
    Row("kernel_get_rcu_vs_rhashtable", "klfu_get_rcu against a lookup there that copies nothing",
        over("rhashtable_get_rcu", "kernel_get_rcu")),
    Row("kernel_get_vs_mbcache", "a copying get against mbcache",
        over("mbcache_get", "kernel_get")),
    *times(("kernel_get", "a copying get"),
           ("kernel_set", "an overwrite"),
           ("kernel_evict", "a set that evicts"),
           ("rhashtable_get", "a lookup and copy in a bare rhashtable"),
           ("mbcache_get", "the same in mbcache")),
    Row("hash_klfu_ns", "hashing a 64 B key", plain("hash_klfu"), at_most=10),
    *times(("hash_klfu_chained", "the same when each hash waits for the last"),
           ("hash_xxh64", "the kernel's xxh64 of 64 B"),
           ("hash_siphash", "its siphash"),
           ("hash_jhash", "its jhash")),
]

KERNEL_COUNTED = [
    Row("count_kernel_get_vs_rhashtable", "a copying get against a bare rhashtable's",
        over("rhashtable_get", "kernel_get"), at_least=0.75),
    Row("count_kernel_fresh_ttl_vs_rhashtable", "the same with a lifetime, each hit recorded",
        over("rhashtable_get", "kernel_fresh")),
    Row("count_kernel_get_rcu_vs_rhashtable", "klfu_get_rcu against a lookup that copies nothing",
        over("rhashtable_get_rcu", "kernel_get_rcu")),
    Row("count_kernel_clear_growth", "clearing a label in ten times the entries, over the usual",
        over("kernel_clear_10x", "kernel_clear"), at_most=1.5),
    *(Row(f"count_{name}", meaning, plain(name)) for name, meaning in (
        ("kernel_get", "a copying get"),
        ("kernel_fresh", "the same with a lifetime, each hit recorded"),
        ("kernel_get_rcu", "klfu_get_rcu"),
        ("kernel_set", "an overwrite"),
        ("kernel_evict", "a set that evicts"),
        ("rhashtable_get", "a lookup and copy in a bare rhashtable"),
        ("rhashtable_get_rcu", "a lookup there that copies nothing"),
        ("kernel_clear", "clearing a label of 10 entries among 300,000, all of them labelled"),
        ("kernel_clear_10x", "the same among 3,000,000"))),
]


def counted(*names: str) -> list[Row]:
    """Rows of ONE_CPU again, by the clock that counts instructions. Its targets are for time."""
    rows = {row.name: row for row in ONE_CPU}
    return [replace(rows[name], name="count_" + name.removesuffix("_ns"), at_least=None)
            for name in names]


def spreads(prefix: str, *peers: tuple[str, str]) -> list[Row]:
    kinds = (("zipf", "Zipf keys"), ("uniform", "uniform keys"),
             ("fresh", "uniform keys, each hit recorded"))
    return [row for spread, keys in kinds for row in (
        Row(f"{prefix}_hit_1m_{spread}", f"ns of a hit among a million entries, {keys}",
            plain(f"mapped_1m.{spread}")),
        *(Row(f"{prefix}_hit_1m_{spread}_vs_{peer}",
              f"a hit among a million entries, {keys}, against {name}",
              over(f"{peer}_1m.{spread}", f"mapped_1m.{spread}"),
              at_least=5 if (peer, spread) == ("bpf", "fresh") else None)
          for peer, name in peers))]


def batches(prefix: str, at_least: float | None = None) -> list[Row]:
    return [Row(f"{prefix}_batch_1m", "ns of a hit in a klfu_batch of 32 through the mapping,"
                " among a million entries, uniform keys", plain("mapped_1m.batch")),
            Row(f"{prefix}_batch_1m_vs_single", "that against klfu_get",
                over("mapped_1m.uniform", "mapped_1m.batch"), at_least)]


def in_xdp(work: str, meaning: str, at_least: float | None = None) -> list[Row]:
    return [Row(f"count_xdp_{work}_vs_bpf", f"{meaning} in an XDP program, against an LRU map's",
                over(f"xdp_map_{work}", f"xdp_klfu_{work}"), at_least),
            Row(f"count_xdp_{work}", "klfu's side", plain(f"xdp_klfu_{work}")),
            Row(f"count_xdp_{work}_bpf", "the map's side", plain(f"xdp_map_{work}"))]


XDP = [
    *in_xdp("lookup", "a lookup that copies the value", at_least=0.55),
    *in_xdp("update", "an overwrite", at_least=1.3),
    *in_xdp("counter", "adding to a counter", at_least=0.22),
    *in_xdp("fetch", "a lookup, and an update (klfu's with a lifetime) on a miss,"),
    Row("count_xdp_nothing", "a program that only takes its key, which each side includes",
        plain("xdp_nothing")),
]

NATIVE_MAPPED = [
    Row("native_hit_ns", "a hit with the default handle", plain("mapped_get")),
    Row("native_hit_vs_lmdb", "a hit against LMDB", over("lmdb_get", "mapped_get")),
    Row("native_miss_ns", "a miss", plain("mapped_miss")),
    *spreads("native", ("lmdb", "LMDB")),
    *batches("native", at_least=2),
]

COUNTED = [
    Row("count_hit_vs_bpf", "a hit against a BPF LRU lookup", vs_bpf("get", "mapped"),
        at_least=8.7),
    Row("count_hit_ttl_vs_bpf", "a hit on an entry with a lifetime, against the same",
        vs_bpf("get", "lifetime"), at_least=6),
    Row("count_miss_vs_bpf", "a miss against the map's", vs_bpf("miss", "mapped"), at_least=5),
    Row("count_fetch_vs_bpf", "get, and set on a miss, over ten times the keys that fit",
        vs_bpf("fetch", "mapped"), at_least=3),
    *(Row(f"count_{test}_ttl_vs_bpf", f"{meaning} where entries have lifetimes, against the map's",
          vs_bpf(test, "lifetime"))
      for test, meaning in (("fetch", "the same"), ("set", "an overwrite"),
                            ("evict", "a set that evicts"))),
    Row("count_set_vs_bpf", "an overwrite against the map's", vs_bpf("set", "mapped"),
        at_least=1.9),
    Row("count_evict_vs_bpf", "a set that evicts against the map's", vs_bpf("evict", "mapped"),
        at_least=1.25),
    Row("count_get_vs_bpf", "a hit by ioctl against a BPF LRU lookup", vs_bpf("get"), at_least=1.9),
    Row("count_set_mapped_vs_unmapped", "an overwrite with a reader mapped against one with none",
        over("klfu_set", "mapped_set"), at_least=0.97),
    Row("count_hit_vs_lmdb", "a hit against LMDB", over("lmdb_get", "mapped_get")),
    *spreads("count", ("bpf", "BPF"), ("lmdb", "LMDB")),
    *batches("count"),
    Row("count_hit_1m_fresh_ttl_vs_bpf",
        "a hit with a lifetime among a million entries, uniform keys, each hit recorded,"
        " against BPF", over("bpf_1m.fresh", "lifetime_1m.fresh")),
    Row("count_get_1m_fresh_vs_bpf",
        "a hit by ioctl among a million entries, uniform keys, each hit recorded, against BPF",
        over("bpf_1m.fresh", "klfu_1m.fresh")),
    Row("count_hit_10x", "a hit among 655,360 entries against one among 65,536",
        over("mapped_get", "mapped_get_10x")),
    Row("count_evict_10x", "a set that evicts in ten times the entries, against the usual",
        over("mapped_evict", "mapped_evict_10x")),
    Row("count_pause_growth", "the slowest set from empty to a million entries",
        plain("pause.growth")),
    Row("count_pause_compaction", "the slowest set while sizes drift in seven steps",
        plain("pause.compaction")),
    *(Row(f"mapped_percent_{size}", f"the share of hits with no system call, values of {text}",
          plain(f"share_{size}.percent"), at_least=95)
      for size, text in (("64", "64 B"), ("1k", "1 KiB"), ("8k", "8,000 B"))),
    *(Row(f"count_{name}", meaning, plain(measure)) for name, measure, meaning in (
        ("hit", "mapped_get", "a hit"),
        ("hit_ttl", "lifetime_get", "a hit on an entry with a lifetime"),
        ("miss", "mapped_miss", "a miss"),
        ("fetch", "mapped_fetch", "a get, and a set if it misses"),
        ("fetch_ttl", "lifetime_fetch", "the same where entries have lifetimes"),
        ("hit_1m_fresh_ttl", "lifetime_1m.fresh", "a recorded hit with a lifetime"),
        ("set", "mapped_set", "an overwrite"),
        ("evict", "mapped_evict", "a set that evicts"),
        ("bpf_miss", "bpf_miss", "a BPF LRU lookup that misses"),
        ("bpf_evict", "bpf_evict", "a BPF LRU update that evicts"))),
    *counted("mixed_vs_bpf", "batch_vs_single", "uring_vs_single", "mapped_vs_ioctl",
             "get_vs_daemon", "batch_vs_daemon", "set_vs_daemon",
             "nop_ns", "klfu_get_ns", "klfu_batch_ns", "bpf_get_ns", "bpf_set_ns"),
]

MEMORY = [
    Row("bytes_per_entry", "memory per entry of 16 + 64 B, at a million entries",
        plain("klfu_memory.bytes"), at_most=136),
    Row("bytes_per_entry_ttl", "the same with a lifetime", plain("klfu_lifetime_memory.bytes"),
        at_most=152),
    Row("bytes_per_entry_bpf", "the same in a BPF LRU map, with none", plain("bpf_memory.bytes")),
    Row("bytes_per_entry_cgroup", "bytes_per_entry, charged to a memory cgroup",
        plain("klfu_cgroup_memory.bytes"), at_most=136),
    Row("bytes_per_entry_mapped", "bytes_per_entry with a reader mapped",
        plain("klfu_memory.mapped")),
    Row("bytes_per_entry_100k", "bytes_per_entry at a tenth of the entries",
        plain("klfu_100k_memory.bytes")),
    Row("drift_percent", "peak memory, in percent of a limit of 16 MiB, as values go from 100 B"
        " to 1,000 B and 4,000 B", plain("drift.quick"), at_most=115),
    Row("drift_lingering_percent", "the same in seven steps, with 2% of each size staying in use",
        plain("drift.lingering"), at_most=115),
    Row("memory_after_deletes", "memory 2 s after nine entries in ten are deleted, over the rest"
        " freshly stored; the worse of 100 B and 4,000 B",
        Formula(("deletes.short", "deletes.long"), max), at_most=1.5),
]

LOAD_MODULE = "insmod /modules/klfu_bench.ko"

SUITES = [
    Suite(f"QEMU guest, Linux 6.12, one CPU ({accelerator()})", ONE_CPU,
          compare("--cpus 1 --mem 3072")),
    Suite(f"QEMU guest, Linux 6.12, two CPUs ({accelerator()})", TWO_CPUS,
          compare("--cpus 2 --mem 512")),
    Suite("QEMU guest, Linux 6.12, one CPU (instructions; the default handle unless said)", COUNTED,
          compare("--count --mem 3072"), timed=False),
    Suite("Inside an XDP program, Linux 6.12 (instructions)", XDP, compare("--count"), timed=False),
    Suite("QEMU guest, Linux 6.12 (the fall in free memory)", MEMORY,
          compare("--cpus 1 --mem 1024"), timed=False),
    Suite("From a process, User-mode Linux 6.12 (native)", NATIVE_MAPPED,
          compare("--kernel uml --mem 1024")),
    Suite("Inside the kernel, User-mode Linux 6.12 (native)", NATIVE,
          compare("--kernel uml --mem 1024", first=LOAD_MODULE)),
    Suite("Inside the kernel, Linux 6.12 (instructions)", KERNEL_COUNTED,
          compare("--count --mem 2048", first=LOAD_MODULE), timed=False),
]
