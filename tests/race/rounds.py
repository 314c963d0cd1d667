# SPDX-License-Identifier: MIT
"""Run the race, with the sides taking turns round by round.

usage: rounds.py ROUNDS SIDE_TEST_THREADS...
"""

import sys
from collections import defaultdict
from contextlib import ExitStack
from subprocess import PIPE, Popen

# Both heaps are on huge pages, as the kernel's memory is. Caffeine is fastest with the
# throughput collector, and a heap that never has to grow.
KLFU = "build/native/race"
JAVA = "java -XX:+UseTransparentHugePages -XX:+UseParallelGC -Xms1g -XX:+AlwaysPreTouch"
SIDES = {
    "klfu": KLFU + " {test}",
    "many": KLFU + " {test}-many",
    "caffeine": JAVA + " -cp /usr/share/java/caffeine.jar:build/native Race {test}",
}
# These are not counted: the JVM is still compiling.
WARM_ROUNDS = 3


def run_round(side: Popen[str], threads: str) -> dict[str, str]:
    print(threads, file=side.stdin, flush=True)
    if not (words := side.stdout.readline().split()):
        sys.exit(f"race: {' '.join(side.args)} failed with status {side.wait()}")
    return {"ns": words[0], "hits": words[4]}


def race(test: str, measures: list[str], rounds: int) -> None:
    """Each side is one process, which keeps its cache through all the rounds."""
    samples = defaultdict(list)
    with ExitStack() as stack:
        sides = {name: stack.enter_context(Popen(
            SIDES[name].format(test=test).split(), stdin=PIPE, stdout=PIPE, text=True))
            for name in {measure.split("_")[0] for measure in measures}}
        for _ in range(WARM_ROUNDS + rounds):
            for measure in measures:
                name, _, threads = measure.split("_")
                for figure, value in run_round(sides[name], threads).items():
                    samples[f"{measure}.{figure}"].append(value)
            # To and fro, so that a drift in the machine's speed favours no side.
            measures = measures[::-1]
    for figure, values in samples.items():
        print(figure, *values[WARM_ROUNDS:], sep="\t")


def main() -> None:
    by_test = defaultdict(list)
    for measure in sorted(sys.argv[2:], key=lambda measure: measure.split("_")[::-1]):
        by_test[measure.split("_")[1]].append(measure)
    for test, measures in by_test.items():
        race(test, measures, int(sys.argv[1]))


if __name__ == "__main__":
    main()
