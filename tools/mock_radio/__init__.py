"""A SoapySDR module that stands in for a radio. docs/radios.md lists its arguments."""

import fcntl
import hashlib
import os
import shutil
import subprocess
from pathlib import Path

from receiver.core.errors import SeaglintError

DRIVER = "seaglint_mock"
_SOURCES = Path(__file__).parent
_FLAGS = ("-std=c++17", "-O1", "-ftree-vectorize", "-Wall", "-shared", "-fPIC")


def build(folder: str | os.PathLike[str]) -> dict[str, str]:
    """Compile if the source has changed. Gives the environment in which no other module loads."""
    folder = Path(folder).absolute()
    modules, root = folder / "modules", folder / "empty"
    for each in (modules, root):
        each.mkdir(parents=True, exist_ok=True)
    source = b"".join(path.read_bytes() for path in sorted(_SOURCES.glob("*.[ch]pp")))
    digest = hashlib.sha256(source + " ".join(_FLAGS).encode()).hexdigest()
    module, stamp = modules / f"lib{DRIVER}.so", folder / "built-from"
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (module.exists() and stamp.exists() and stamp.read_text() == digest):
            _compile(folder / "next.so").replace(module)  # others may have the old one loaded
            stamp.write_text(digest)
    return {"SOAPY_SDR_PLUGIN_PATH": str(modules), "SOAPY_SDR_ROOT": str(root)}


def _compile(target: Path) -> Path:
    needs = "the mock radio needs a C++ compiler and libsoapysdr-dev"
    compiler = shutil.which(os.environ.get("CXX", "c++"))
    if compiler is None:
        raise SeaglintError(needs)
    command = [compiler, *_FLAGS, str(_SOURCES / "device.cpp"), "-o", str(target), "-lSoapySDR"]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise SeaglintError(f"{needs}:\n{result.stderr[-2000:]}")
    return target
