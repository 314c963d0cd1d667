# SPDX-License-Identifier: MIT
"""The rows of make bench for what the mapping costs a client; costs.c takes the figures."""

from suite import Row, Suite, plain

VALUE_LEN = 4000


def newcomer(suffix: str, mib: int, value_len: int = VALUE_LEN) -> list[Row]:
    measure = f"newcomer_{mib}_{value_len}"
    return [*(Row(f"mapping_newcomer_{gets}{suffix}",
                  f"a new client's cost over the ioctl's in {mib} MiB, at {count}",
                  plain(f"{measure}.{gets}"), at_most=1.5)
              for gets, count in (("1000", "1,000 gets"), ("10000", "10,000 gets"),
                                  ("worst", "the worst count of gets"))),
            Row(f"mapping_newcomer_worst_gets{suffix}", "that count",
                plain(f"{measure}.worst_gets"))]


def reader(suffix: str, scale: int) -> list[Row]:
    large, small = f"{512 * scale}_{VALUE_LEN}", f"{100 * scale}_{VALUE_LEN}"
    return [
        Row(f"mapping_percent{suffix}", "a long-lived reader's share of hits with no system call",
            plain(f"reader_{large}.mapped"), at_least=95),
        Row(f"mapping_tables{suffix}", f"KiB of its page tables for {512 * scale} MiB",
            plain(f"reader_{large}.tables"), at_most=200 * scale),
        Row(f"mapping_fork{suffix}", "its fork after the gets, over one before",
            plain(f"reader_{large}.fork"), at_most=2),
        Row(f"mapping_space{suffix}", f"its address space over the size of {100 * scale} MiB",
            plain(f"reader_{small}.space"), at_most=1.5),
        Row(f"mapping_limited{suffix}", "MiB that it has left of an RLIMIT_AS of 512 MiB",
            plain(f"limited_{small}.left"), at_least=350),
    ]


def suite(title: str, rows: list[Row], guest_mib: int) -> Suite:
    guest = ["tests/vm/run", "--count", "--mem", str(guest_mib), "--timeout", "3000",
             "--bin", "build/tests/mapping/mapping-costs"]
    return Suite(f"{title}, Linux 6.12 (instructions and memory)", rows,
                 lambda measures, rounds: [*guest, "--", "mapping-costs", *measures], timed=False)


SUITES = [
    suite("What the mapping costs a client",
          newcomer("", 256) + newcomer("_small", 32, value_len=64) + reader("", 1), 1500),
    suite("The same in caches of ten times the size",
          newcomer("_10x", 2560) + reader("_10x", 10), 7000),
]
