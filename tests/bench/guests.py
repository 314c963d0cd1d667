# SPDX-License-Identifier: MIT
"""The guests in which compare takes its measures."""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Callable

# A measure's prefix: the Debian package, the program in it, and the name that it runs under.
DAEMONS = {
    "memcached_": ("memcached", "memcached", "memcached"),
    "redis_": ("redis-tools", "redis-check-rdb", "redis-server"),
}

SECONDS_PER_ROUND = 900


def accelerator() -> str:
    """The test for KVM is that of tests/vm/run."""
    kvm = (not os.environ.get("KLFU_NO_KVM") and os.access("/dev/kvm", os.W_OK)
           and re.search(r"\b(vmx|svm)\b", Path("/proc/cpuinfo").read_text()))
    return "KVM" if kvm else "emulated"


def unpacked(package: str, member: str, name: str) -> str:
    """Take a program out of its package, which if installed would start a service."""
    unpack = subprocess.run(["scripts/unpack", package], stdout=subprocess.PIPE, text=True)
    if unpack.returncode:
        sys.exit(f"bench: cannot fetch {package}: this needs Debian and an apt-get update")
    program = Path(unpack.stdout.strip()) / "usr/bin" / name
    if not program.exists():
        program.symlink_to(member)
    return str(program)


def compare(options: str, first: str = ":") -> Callable[[list[str], int], list[str]]:
    """A suite's command, from options of tests/vm/run and what its guest must do first."""
    def command(measures: list[str], rounds: int) -> list[str]:
        words = ["tests/vm/run", *options.split(), "--bin", "build/tests/bench/compare",
                 "--timeout", str(SECONDS_PER_ROUND * (rounds + 1))]
        for prefix, daemon in DAEMONS.items():
            if any(measure.startswith(prefix) for measure in measures):
                words += ["--bin", unpacked(*daemon)]
        return [*words, "--", "sh", "-c", f"{first} && compare {rounds} {' '.join(measures)}"]

    return command
