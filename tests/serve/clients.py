# SPDX-License-Identifier: MIT
"""Debian's clients on their default settings. Each program checks what it reads."""

import subprocess
import sys
from pathlib import Path

from support import PATIENCE
from wire import WithProcesses

PROGRAMS = Path(__file__).parent / "programs"


class Capability(WithProcesses):
    """A subclass gives serve(*options), which starts a server and returns its address."""

    def run_client(self, *command):
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        self.assertEqual(done.returncode, 0, done.stdout)
        return done.stdout

    def test_memccapable_in_text_and_in_binary(self):
        host, port = self.serve("--tcp", "0").split(":")
        for protocol in "-a", "-b":
            output = self.run_client("memccapable", protocol, "-h", host, "-p", port,
                                     "-t", str(PATIENCE))
            self.assertEqual(output.count("[pass]"), 27, output)


class Applications(Capability):
    def test_dalli(self):
        address = self.serve("--tcp", "0")
        self.assertEqual(self.run_client("ruby", PROGRAMS / "dalli.rb", address), "done\n")

    def test_php_sessions(self):
        command = ["php", "-d", "session.save_handler=memcached", "-d",
                   "session.save_path=" + self.serve("--tcp", "0"), PROGRAMS / "session.php"]
        outputs = [self.run_client(*command, step) for step in ("visit", "visit", "leave", "visit")]
        self.assertEqual(outputs, ["1\n", "2\n", "3\n", "1\n"])

    def test_pylibmc_under_django(self):
        address = self.serve("--tcp", "0")
        output = self.run_client(sys.executable, PROGRAMS / "django_site.py", address)
        self.assertEqual(output, "done\n")
