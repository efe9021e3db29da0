"""Builds and loads the tests' own message package, with ROS 2's real generators."""

import ctypes
import importlib
import os
import shutil
import subprocess
import sys
import zlib
from pathlib import Path

NAME = "coop_test_msgs"
SOURCE = Path(__file__).parent / "messages"


def build(cache):
    """The install prefix. A build serves until the sources or the environment change."""
    files = sorted(path for path in SOURCE.rglob("*") if path.is_file())
    inputs = b"".join(path.name.encode() + path.read_bytes() for path in files)
    setting = f"{sys.prefix} {os.environ.get('AMENT_PREFIX_PATH')}".encode()
    prefix = cache / f"{zlib.crc32(inputs + setting):08x}"
    if not (prefix / "complete").exists():
        shutil.rmtree(prefix, ignore_errors=True)
        folder = prefix / "build"
        options = {
            "CMAKE_INSTALL_PREFIX": prefix,
            "BUILD_TESTING": "OFF",
            "PYTHON_INSTALL_DIR": "lib/python",
            "Python3_EXECUTABLE": sys.executable,
        }
        for arguments in (
            ["-S", SOURCE, "-B", folder, *(f"-D{key}={value}" for key, value in options.items())],
            ["--build", folder, "--parallel", str(os.cpu_count())],
            ["--install", folder],
        ):
            subprocess.run(["cmake", *arguments], check=True)
        shutil.rmtree(folder)
        (prefix / "complete").touch()
    return prefix


def load(prefix):
    """Its `msg` module. This process can no longer change where libraries are looked for."""
    pending = sorted((prefix / "lib").glob("*.so"))
    for _ in range(len(pending) ** 2):  # they depend on each other
        if pending:
            library = pending.pop(0)
            try:
                ctypes.CDLL(str(library))
            except OSError:
                pending.append(library)
    assert not pending
    sys.path.append(str(prefix / "lib/python"))
    return importlib.import_module(f"{NAME}.msg")


def sourced(environment, prefix):
    """What a process needs added to its environment to find the package."""
    folders = {"PYTHONPATH": "lib/python", "LD_LIBRARY_PATH": "lib", "AMENT_PREFIX_PATH": ""}
    return {
        name: os.pathsep.join(filter(None, [environment.get(name), str(prefix / folder)]))
        for name, folder in folders.items()
    }
