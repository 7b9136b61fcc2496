"""Starting one of our own modules as a child process."""

import os
import subprocess
import sys
from collections.abc import Collection, Mapping
from pathlib import Path

import receiver


def start_child(
    module: str,
    *arguments: str,
    descriptors: Collection[int] = (),
    stdin: int = subprocess.PIPE,
    stdout: int = subprocess.DEVNULL,
    environment: Mapping[str, str] | None = None,
) -> subprocess.Popen[bytes]:
    """Run `python -m module`, which inherits `descriptors` and reads a pipe as its input.

    That pipe closes however we end, so a child that watches it never outlives us.
    """
    # The same packages as here, and not a user's dsp.py in the working folder.
    paths = [str(Path(receiver.__file__).parents[1]), os.environ.get("PYTHONPATH", "")]
    python_path = os.pathsep.join(filter(None, paths))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=stdin,
        stdout=stdout,
        pass_fds=tuple(descriptors),
        env={**os.environ, **(environment or {}), "PYTHONPATH": python_path},
        process_group=0,  # Ctrl-C reaches only the parent, which stops its children in order
    )
