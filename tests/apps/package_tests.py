# SPDX-License-Identifier: MIT
"""Each way to install the package gives one that works alone. None needs an index."""

import re
import subprocess
import tempfile
import unittest
from pathlib import Path

import support

[VERSION] = re.findall(r"^VERSION := (.*)", Path("Makefile").read_text(), re.M)

# Whether or not this host has the module, the answer must be the library's.
CHECK = """
import importlib.metadata, pathlib, klfu
home = pathlib.Path(klfu.__file__).parent
assert (home / "py.typed").exists() and (home / "_native.pyi").exists()
assert "libklfu" not in pathlib.Path("/proc/self/maps").read_text()
try:
    klfu.Cache("x" * 200)
except OSError as error:
    print(klfu.__version__, importlib.metadata.version("klfu"), error.strerror)
"""


class Install(unittest.TestCase):
    def setUp(self):
        self.home = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for part in "userspace/python", "userspace/lib", "include/uapi":
            subprocess.run(["cp", "-R", "--parents", part, self.home], check=True)
        self.shell("cd userspace/python && rm -rf build dist *.egg-info klfu/*.so")

    def shell(self, commands):
        done = subprocess.run(["sh", "-ec", commands], cwd=self.home, text=True,
                              capture_output=True, env={
                                  "PATH": "/usr/bin:/bin", "HOME": self.home, "CHECK": CHECK,
                                  "PIP_NO_INDEX": "1", "CFLAGS": "-O0 -g0"})
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        return done.stdout

    def pip(self, arguments):
        """The system's pip and setuptools, which spares a venv its own."""
        self.shell("python3 -m venv --without-pip --system-site-packages venv\n"
                   f"venv/bin/python -m pip {arguments} --no-build-isolation")

    def assertWorks(self):
        self.assertIn(f"{VERSION} {VERSION} the name is too long",
                      self.shell('venv/bin/python -Ic "$CHECK"'))

    def test_as_the_manual_says(self):
        [(_, commands)] = support.examples("python.md", "Install")
        self.shell(commands + "rm -r userspace include")
        self.assertWorks()

    def test_from_a_wheel_made_of_an_sdist(self):
        self.shell("(cd userspace/python && python3 setup.py -q sdist -d ../..)\n"
                   "rm -r userspace include")
        self.pip(f"wheel klfu-{VERSION}.tar.gz")
        self.pip(f"install -I klfu-{VERSION}-cp311-abi3-linux_*.whl")
        self.assertWorks()

    def test_from_a_git_URL(self):
        self.shell("git init -q && git add . && "
                   "git -c user.name=Test -c user.email=test@klfu.example commit -qm Test")
        self.pip(f"install -I 'git+file://{self.home}#subdirectory=userspace/python'")
        self.shell("rm -r userspace include")
        self.assertWorks()

    def test_editable(self):
        self.pip("install -I -e userspace/python")
        self.assertWorks()
        self.shell("echo 'EDITED = 1' >>userspace/python/klfu/__init__.py\n"
                   "venv/bin/python -Ic 'from klfu import EDITED'")


if __name__ == "__main__":
    support.main()
