# SPDX-License-Identifier: MIT
"""The PHP extension's rows of make bench."""

from suite import Row, Suite, over, plain


def beside_apcu(measure, meaning, at_least=None):
    ours, theirs = f"{measure}.klfu", f"{measure}.apcu"
    return [Row(f"php_{measure}", meaning, plain(ours)),
            Row(f"php_{measure}_apcu", "the same under APCu", plain(theirs)),
            Row(f"php_{measure}_vs_apcu", "klfu's rate over APCu's", over(theirs, ours), at_least)]


SUITES = [Suite(
    "From PHP (instructions, the loop included)",
    [*beside_apcu("fetch", "`apcu_fetch` of a 64 B string", at_least=1.0),
     *beside_apcu("store", "`apcu_store` over a 64 B string", at_least=0.5),
     *beside_apcu("fetch_array", "`apcu_fetch` of an array of four fields"),
     *beside_apcu("store_array", "`apcu_store` over such an array"),
     Row("php_hit_ratio", "hit ratio, with data of twice the memory", plain("hit_ratio.klfu")),
     Row("php_hit_ratio_apcu", "the same under APCu", plain("hit_ratio.apcu"))],
    lambda measures, rounds: ["tests/php/bench.sh", str(rounds), *measures])]
