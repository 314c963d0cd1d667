# SPDX-License-Identifier: MIT
"""The package, with libklfu built into its extension.

There is no pyproject.toml, since with one pip always fetches setuptools from an index, and fails
on a host that has none. libklfu/ and uapi/ are links, so that an sdist holds their files.
"""

from glob import glob

from setuptools import Extension, setup  # type: ignore[import]

VERSION = "0.1.0"

native = Extension(
    "klfu._native",
    sources=sorted(glob("native/*.c") + glob("libklfu/*.c")),
    depends=["setup.py", *glob("native/*.h"), *glob("libklfu/*.h"), *glob("uapi/linux/*.h")],
    include_dirs=["libklfu", "uapi"],
    define_macros=[("_GNU_SOURCE", "1"), ("_FILE_OFFSET_BITS", "64"),
                   ("KLFU_VERSION", f'"{VERSION}"')],
    extra_compile_args=["-std=gnu11", "-fvisibility=hidden", "-fno-plt"],
    py_limited_api=True,
)

setup(
    name="klfu",
    version=VERSION,
    description="A cache in the Linux kernel that processes share",
    license="MIT",
    python_requires=">=3.11",
    packages=["klfu"],
    package_data={"klfu": ["py.typed", "*.pyi"]},
    ext_modules=[native],
    options={"bdist_wheel": {"py_limited_api": "cp311"}},
    zip_safe=False,
)
