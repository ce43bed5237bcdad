"""The compiled extensions. Everything else is in pyproject.toml."""

import os
import sys
import sysconfig
from pathlib import Path

import Cython
from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("cython_ext")
COMMON = KERNELS / "common"
# Cython's support code, compiled once instead of into every kernel of stream_lrs.
SUPPORT = "stream_lrs._kernels.support"

# Kernels check their arguments once, on entry, instead of at every access.
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": False,
    "wraparound": False,
    "initializedcheck": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
}

# One wheel for every Python from 3.11. It is not the default, since in a clone the kernels of an
# earlier build would be imported in preference to these.
STABLE_ABI = os.environ.get("STREAM_LRS_STABLE_ABI") == "1"
ABI = "abi3" if STABLE_ABI else sys.implementation.cache_tag
# It outlasts pip's temporary folders, so that a second install compiles only what has changed.
BUILD = Path("build", f"{sysconfig.get_platform()}-{ABI}-{Cython.__version__}")
# Debugging information is slow to make, and most of a wheel's size. -g in CFLAGS keeps it.
STRIP = "-g" not in os.environ.get("CFLAGS", "").split()


def extension(name: str, source: Path, folders: list[Path], optimisation: str = "-O3") -> Extension:
    """From the C of an earlier build, if that is current.

    Cython would not reuse it: its own files, which it counts as inputs, are new in each install.
    """
    included = [path for each in folders for path in each.iterdir()]
    inputs = [Path("setup.py"), *(p for p in included if p.suffix in (".h", ".pxd", ".pxi"))]
    c_file = BUILD / source.with_suffix(".c")
    changed = max(path.stat().st_mtime for path in [*inputs, source] if path.exists())
    return Extension(
        name,
        [str(c_file if c_file.exists() and c_file.stat().st_mtime >= changed else source)],
        include_dirs=[str(each) for each in folders],
        depends=sorted(map(str, inputs)),
        extra_compile_args=[optimisation, "-Wno-sign-compare", *["-g0"] * STRIP],
        extra_link_args=["-s"] * STRIP,
        define_macros=[("Py_LIMITED_API", "0x030B0000")] * STABLE_ABI,
        py_limited_api=STABLE_ABI,
    )


def translated(extensions: list[Extension], **options: str) -> list[Extension]:
    current = [each for each in extensions if Path(each.sources[0]).is_relative_to(BUILD)]
    return current + cythonize(
        [each for each in extensions if each not in current],
        build_dir=str(BUILD),
        force=True,
        nthreads=os.cpu_count(),
        include_path=[str(folder) for folder in KERNELS.iterdir()],
        compiler_directives=DIRECTIVES,
        **options,
    )


kernels = [extension(SUPPORT, Path(SUPPORT.replace(".", "/") + ".c"), [], "-O1")] + [
    extension(f"stream_lrs._kernels.{path.parent.name}.{path.stem}", path, [path.parent, COMMON])
    for path in sorted(KERNELS.glob("*/*.pyx"))
]
# These do without the support module, since firmware_bridge never imports stream_lrs.
bridge = [
    extension(".".join(path.with_suffix("").parts), path, [path.parent])
    for path in sorted(Path("firmware_bridge").rglob("*.pyx"))
]

setup(
    options={
        "build": {"build_lib": str(BUILD / "lib")},
        "build_ext": {"build_lib": str(BUILD / "lib"), "parallel": os.cpu_count()},
        "bdist_wheel": {"py_limited_api": "cp311"} if STABLE_ABI else {},
    },
    ext_modules=translated(kernels, shared_utility_qualified_name=SUPPORT) + translated(bridge),
)
