# SPDX-License-Identifier: MIT
"""The PHP extension's rows of make bench."""

from suite import Row, Suite, over, plain


def beside_apcu(measure, meaning, at_least=None):
    ours, theirs = f"{measure}.klfu", f"{measure}.apcu"
    return [Row(f"php_{measure}", meaning, plain(ours)),
            Row(f"php_{measure}_apcu", "the same under APCu", plain(theirs)),
            Row(f"php_{measure}_vs_apcu", "klfu's rate over APCu's", over(theirs, ours), at_least)]


def pool(name, mib):
    """FPM's workers are replaced every 500 requests; pool.php has the rest."""
    ours, theirs = f"klfu_{mib}", f"apcu_{mib}"
    rows = [Row(f"{name}_vs_apcu", "the pool's rate of pages over that under APCu",
                over(theirs, ours))]
    for suffix, side in (("", ours), ("_apcu", theirs)):
        rows += [Row(f"{name}{suffix}", "all the pool's instructions for a page", plain(side)),
                 Row(f"{name}_tables{suffix}", "the most KiB of page tables that a worker had",
                     plain(f"{side}.tables")),
                 Row(f"{name}_hits{suffix}", "its hit ratio", plain(f"{side}.hits"))]
    guest_mib = str(mib * 5 // 4 + 1024)
    return Suite(f"A php-fpm pool on a cache of {mib >> 10} GiB (instructions)", rows,
                 lambda measures, rounds: ["tests/php/pool.sh", guest_mib, *measures], timed=False)


SUITES = [Suite(
    "From PHP (instructions, the loop included)",
    [*beside_apcu("fetch", "`apcu_fetch` of a 64 B string", at_least=1.0),
     *beside_apcu("fetch_recorded", "the same with a lifetime, each hit recorded"),
     *beside_apcu("store", "`apcu_store` over a 64 B string", at_least=0.5),
     *beside_apcu("fetch_array", "`apcu_fetch` of an array of four fields"),
     *beside_apcu("store_array", "`apcu_store` over such an array"),
     Row("php_hit_ratio", "hit ratio, with data of twice the memory", plain("hit_ratio.klfu")),
     Row("php_hit_ratio_apcu", "the same under APCu", plain("hit_ratio.apcu"))],
    lambda measures, rounds: ["tests/php/bench.sh", str(rounds), *measures], timed=False),
    pool("php_pool", 1 << 10),
    pool("php_pool_10x", 10 << 10)]
