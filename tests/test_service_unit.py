"""The systemd unit of a live station."""

import re
import shlex
import subprocess
from pathlib import Path

UNIT = (Path(__file__).parents[1] / "hw_configs" / "seaglint.service").read_text()


def test_it_waits_until_the_clock_is_set_but_starts_without(tmp_path):
    (line,) = re.findall(r"(?m)^ExecStartPre=(.*)", UNIT)
    assert line.startswith("-")  # so that giving up is no failure
    command = shlex.split(line[1:])
    assert float(command[1]) < 90  # systemd's own limit
    script = f"#!/bin/sh\ncat {tmp_path}/state; echo NTPSynchronized=$NEXT > {tmp_path}/state\n"
    for name, text in (("timedatectl", script), ("sleep", "#!/bin/sh\n")):
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    for answer, limit_s, status in (("yes", command[1], 0), ("no", "0.1", 124)):
        (tmp_path / "state").write_text("NTPSynchronized=no\n")
        environment = {"PATH": f"{tmp_path}:/usr/bin:/bin", "NEXT": answer}
        outcome = subprocess.run([command[0], limit_s, *command[2:]], env=environment)
        assert outcome.returncode == status


def test_it_sees_other_programs_temporary_folder_and_keeps_its_own_files_apart():
    assert not re.search(r"(?m)^(PrivateTmp|DynamicUser)=", UNIT)
    assert {"RuntimeDirectory=seaglint", "Environment=TMPDIR=/run/seaglint"} <= {*UNIT.split("\n")}
