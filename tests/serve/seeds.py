# SPDX-License-Identifier: MIT
"""usage: seeds.py DIRECTORY

Write a first corpus for fuzz.c, from the generated conversations.
"""

import sys
from pathlib import Path

import scripts
from wire import text


def write_corpus(directory: str) -> None:
    samples = [b"".join(scripts.dialogue(name))[:3000] for name in scripts.DIALOGUES]
    samples += [*scripts.LAST_PACKETS, *(text(f"{line}|") for line in scripts.MALFORMED)]
    samples += [text(f"{line}|") for line in ("stats", "stats settings", "set" + " k" * 1100)]
    for writer in scripts.Text, scripts.Binary:
        samples += writer(0, share_of_large=0).conversation(rounds=60, length=6)
    for number, sample in enumerate(samples):
        Path(directory, str(number)).write_bytes(bytes([number * 37 % 256]) + sample)


if __name__ == "__main__":
    write_corpus(sys.argv[1])
