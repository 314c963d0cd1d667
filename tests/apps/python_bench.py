# SPDX-License-Identifier: MIT
"""usage: python_bench.py ROUNDS MEASURE...

Print the nanoseconds that each measure takes a call, in each round, after one to warm up. Keys are
16 B and values 64 B, and requests follow Zipf 0.99 over 30,000 keys, all of them present.
"""

import functools
import itertools
import random
import sys
import time

import klfu

KEYS = [b"key:%012d" % number for number in range(30000)]
VALUE = bytes(64)
REQUESTS = random.Random(1).choices(KEYS, k=50000, cum_weights=list(
    itertools.accumulate(rank**-0.99 for rank in range(1, len(KEYS) + 1))))
DJANGO_REQUESTS = 5000


def reading(function, requests=REQUESTS):
    def run():
        for key in requests:
            function(key)
    return run, len(requests)


def writing(function, requests=REQUESTS):
    def run(value=VALUE):
        for key in requests:
            function(key, value)
    return run, len(requests)


def filled():
    cache = klfu.Cache(size="64M")
    cache.set_many(dict.fromkeys(KEYS, VALUE))
    return cache


def recorded():
    """Entries have lifetimes, and enough new keys come between rounds for every hit to count."""
    cache, numbers = klfu.Cache(size="64M"), itertools.count(len(KEYS))
    cache.set_many(dict.fromkeys(KEYS, VALUE), ttl=3600)

    def add_keys():
        for number in itertools.islice(numbers, len(REQUESTS) // 20):
            cache.set(b"key:%012d" % number, VALUE, ttl=3600)
    return *reading(cache.get), add_keys


def identity(key):
    return VALUE


def cached():
    function = klfu.cached(klfu.Cache(size="64M"), ttl=3600)(identity)
    for key in KEYS:
        function(key)
    return reading(function)


def lmdb_get():
    import lmdb
    database = lmdb.open("/tmp/lmdb", map_size=64 << 20, sync=False)
    with database.begin(write=True) as transaction:
        for key in KEYS:
            transaction.put(key, VALUE)

    def run(begin=database.begin):
        for key in REQUESTS:
            with begin() as transaction:
                transaction.get(key)
    return run, len(REQUESTS)


@functools.cache
def backend(side):
    from django.core.cache.backends.locmem import LocMemCache
    from klfu.django import KlfuCache
    return {"locmem": LocMemCache, "django": KlfuCache}[side](
        "bench", {"TIMEOUT": 3600, "OPTIONS": {"MAX_ENTRIES": 2 * len(KEYS)}})


def django(side, call):
    cache, keys = backend(side), [key.decode() for key in REQUESTS[:DJANGO_REQUESTS]]
    cache.set_many(dict.fromkeys(keys, 0 if call == "incr" else VALUE))
    batches = [dict.fromkeys(keys[at:at + 10], VALUE) for at in range(0, len(keys), 10)]
    if call == "miss":
        return reading(cache.get, [key.upper() for key in keys])
    if call in ("set", "add", "get_or_set"):
        return writing(getattr(cache, call), keys)
    return reading(getattr(cache, call), batches if call.endswith("_many") else keys)


MEASURES = {"loop": lambda: reading(callable), "get": lambda: reading(filled().get),
            "set": lambda: writing(filled().set), "cached": cached, "lmdb_get": lmdb_get,
            "recorded": recorded}


def sample(run, count, prepare=lambda: None):
    prepare()
    start = time.monotonic_ns()
    run()
    return (time.monotonic_ns() - start) / count


for measure in sys.argv[2:]:
    work = MEASURES[measure]() if measure in MEASURES else django(*measure.split("_", 1))
    samples = [sample(*work) for _ in range(int(sys.argv[1]) + 1)]
    print(measure, *(f"{each:.1f}" for each in samples[1:]), sep="\t", flush=True)
