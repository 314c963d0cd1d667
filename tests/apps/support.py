# SPDX-License-Identifier: MIT
"""What the Python tests share. They run from the root of the checkout, or of its copy."""

import os
import re
import subprocess
import sys
import time
import unittest
from pathlib import Path

# How long to wait for what must happen, on a machine that may stall for seconds.
PATIENCE = 120


def eventually(condition):
    """Poll until the condition gives something true, and return that."""
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.1)
    return result


def tool(*arguments):
    return subprocess.run(["klfu", *arguments], check=True, stdout=subprocess.PIPE).stdout


def examples(page, heading=None):
    """Return the language and text of each code block of a page, or of one of its sections."""
    text = Path("docs", page).read_text()
    if heading:
        text = text.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    blocks = re.findall(r"^```(\w+)\n(.*?)^```", text, re.M | re.S)
    assert blocks, f"no examples in {page}"
    return blocks


class _Result(unittest.TestResult):
    def stopTest(self, test):
        super().stopTest(test)
        name = test.id().split(".", 1)[1].replace(".test_", ": ").replace("_", " ")
        faults = [text for case, text in self.errors + self.failures
                  if getattr(case, "test_case", case) is test]
        print("not ok" if faults else "ok", name)
        for line in "".join(faults).splitlines():
            print("#", line[:300])
        sys.stdout.flush()


def main(needs_guest=False, modules=("__main__",)):
    """Run the modules' tests, or those whose names hold one of the program's arguments."""
    if needs_guest and "KLFU_KERNEL" not in os.environ:
        sys.exit("These tests change the system that they run on; use tests/run.")
    loader, result = unittest.TestLoader(), _Result()
    loader.testNamePatterns = [f"*{word}*" for word in sys.argv[1:]] or None
    loader.loadTestsFromNames(modules).run(result)
    sys.exit(not result.wasSuccessful())
