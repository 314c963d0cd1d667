#!/usr/bin/python3
# SPDX-License-Identifier: MIT
"""usage: tests/policy/prepare-traces.py DOWNLOADS TRACES

Convert the public traces that docs/policy.md lists, from one directory into another.
"""
import gzip
import itertools
import lzma
import struct
import sys
from pathlib import Path

MOST_REQUESTS = 4_000_000
LIRS = ("2_pools", "cs", "gli", "loop", "multi1", "multi2", "sprite")


def read(path):
    opener = {".gz": gzip.open, ".xz": lzma.open}.get(path.suffix, open)
    with opener(path, "rb") as file:
        return file.read()


def rows(path, separator=None):
    return [line.split(separator) for line in read(path).decode().splitlines() if line.strip()]


def lirs(path):
    return [row[0] for row in rows(path) if row[0] != "*"]


def arc(path):
    return [int(row[0]) + i for row in rows(path) for i in range(int(row[1]))]


def big_endian(path, code):
    words = struct.iter_unpack(">" + code, read(path))
    return [key % 2**64 for key, in itertools.islice(words, MOST_REQUESTS)]


def sized(requests):
    """One id seen with two sizes is two objects."""
    keys = {}
    return [f"{keys.setdefault((key, size), len(keys) + 1)} {size}" for key, size in requests]


def traces(downloads):
    for name in LIRS:
        yield f"{name}.keys", lirs(downloads / f"{name}.trace.gz")
    yield "web07.keys", big_endian(downloads / "web07.trace.xz", "i")
    yield "orm-busy.keys", big_endian(downloads / "orm-busy.trace.xz", "i")
    yield "w106.keys", big_endian(downloads / "w106.trace.xz", "I")
    corda = big_endian(downloads / "trace_vaultservice.gz", "Q")
    yield "corda.keys", corda
    yield "shift.keys", corda * 9 + lirs(downloads / "loop.trace.gz") * 3 + corda * 9
    yield "oltp.keys", arc(downloads / "oltp.gz")
    blocks = [(row[4], row[3]) for row in rows(downloads / "cloudPhysicsIO.csv", ",")[1:]]
    yield "cloudphysics.keys", [block for block, _ in blocks]
    yield "cloudphysics-sized.sized", sized(blocks)
    yield "adaptsize.sized", sized(row[1:3] for row in rows(downloads / "request.trace.xz"))


def main():
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    out = Path(sys.argv[2])
    try:
        out.mkdir(parents=True, exist_ok=True)
        for name, requests in traces(Path(sys.argv[1])):
            with lzma.open(out / f"{name}.xz", "wt", preset=0) as file:
                file.write("".join(f"{request}\n" for request in requests))
            print(f"{name}: {len(requests)} requests")
    except OSError as error:
        sys.exit(f"prepare-traces: {error}")


if __name__ == "__main__":
    main()
