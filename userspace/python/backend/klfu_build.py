# SPDX-License-Identifier: MIT
"""Pack the package for pip (PEP 517).

With setuptools, pip would fetch it from an index first, and fail on a host that has none.
"""

import base64
import hashlib
import io
import tarfile
import tomllib
import zipfile
from pathlib import Path

PROJECT = tomllib.loads(Path("pyproject.toml").read_text())["project"]
STEM = f"{PROJECT['name']}-{PROJECT['version']}"
METADATA = f"""\
Metadata-Version: 2.1
Name: {PROJECT['name']}
Version: {PROJECT['version']}
Summary: {PROJECT['description']}
License: {PROJECT['license']['text']}
Requires-Python: {PROJECT['requires-python']}
""".encode()
WHEEL = b"Wheel-Version: 1.0\nGenerator: klfu\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
PACKAGE = ("klfu/*.py", "klfu/py.typed")


def read(*patterns: str) -> dict[str, bytes]:
    return {str(path): path.read_bytes()
            for pattern in patterns for path in sorted(Path().glob(pattern))}


def record(name: str, data: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
    return f"{name},sha256={digest},{len(data)}\n"


def build_wheel(wheel_directory: str, config_settings: object = None,
                metadata_directory: object = None) -> str:
    info = f"{STEM}.dist-info"
    files = read(*PACKAGE) | {f"{info}/METADATA": METADATA, f"{info}/WHEEL": WHEEL}
    records = "".join(record(name, data) for name, data in files.items())
    files[f"{info}/RECORD"] = f"{records}{info}/RECORD,,\n".encode()

    target = Path(wheel_directory, f"{STEM}-py3-none-any.whl")
    with zipfile.ZipFile(target, "w") as wheel:
        for name, data in files.items():
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o100644 << 16
            wheel.writestr(member, data, zipfile.ZIP_DEFLATED)
    return target.name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    files = read(*PACKAGE, "backend/*.py", "pyproject.toml") | {"PKG-INFO": METADATA}

    target = Path(sdist_directory, f"{STEM}.tar.gz")
    with tarfile.open(target, "w:gz") as sdist:
        for name, data in files.items():
            member = tarfile.TarInfo(f"{STEM}/{name}")
            member.size = len(data)
            sdist.addfile(member, io.BytesIO(data))
    return target.name
