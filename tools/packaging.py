"""Install the committed HEAD as a user would, and run it: `python -m tools.packaging [PYTHON]`.

Permissions mean nothing to root, so root runs the commands as `nobody`. PYTHON, which makes the
environments, must then be one that `nobody` can reach, such as /usr/bin/python3.
"""

import json
import os
import pwd
import re
import shutil
import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path
from typing import Any

CHECKOUT = Path(__file__).parents[1]
PACKAGES = ("seaglint", "dsp", "receiver", "hw_configs")
USER = pwd.getpwnam("nobody") if os.getuid() == 0 else pwd.getpwuid(os.getuid())
WIND_M_S = 9
_OPEN_PRESETS = """
from pathlib import Path
from receiver.tasks.bench.scenario import load_scenario
from receiver.station.config import load_station
assert load_station("low-orbit", {}).platform.trajectory.is_file()
assert load_scenario(Path("squall")).wind_steps
"""


def check(is_true: object, claim: str) -> None:
    print(f"  {'ok' if is_true else 'FAILED'}: {claim}", flush=True)
    if not is_true:
        sys.exit(1)


def call(*command: object, **options: Any) -> subprocess.CompletedProcess[str]:
    words = [str(each) for each in command]
    try:
        done = subprocess.run(words, capture_output=True, text=True, **options)
    except PermissionError:
        sys.exit(f"{USER.pw_name} cannot run {words[0]}; name a Python such as /usr/bin/python3")
    if done.returncode or "Traceback" in done.stderr:
        sys.exit(f"FAILED: {' '.join(words)}\n{done.stdout}{done.stderr}")
    return done


class Installation:
    """Each is made afresh at one path, so that the kernels in the user's cache serve them all."""

    def __init__(self, scratch: Path, python: str, requirement: object) -> None:
        self.venv, self.work, self.home = scratch / "venv", scratch / "work", scratch / "home"
        for folder in self.venv, self.work:
            shutil.rmtree(folder, ignore_errors=True)
        call(python, "-m", "venv", self.venv)
        pip = self.venv / "bin/python", "-I", "-m", "pip"
        call(*pip, "install", "--no-compile", requirement, cwd=scratch)
        (self.packages,) = self.venv.glob("lib/*/site-packages")
        for folder in self.work, self.home:
            folder.mkdir(exist_ok=True)
        call("chown", "-R", USER.pw_uid, self.venv, self.work, self.home)
        self.variables = {
            "PATH": f"{self.venv}/bin:{os.defpath}",
            "HOME": str(self.home),
            "PYTHONPYCACHEPREFIX": str(self.home / "bytecode"),  # quicker than compiling it all
        }

    def as_user(self, **variables: str) -> dict[str, Any]:
        user = {"user": USER.pw_uid, "group": USER.pw_gid, "extra_groups": []}
        options = {"cwd": self.work, "env": self.variables | variables, "stdin": subprocess.DEVNULL}
        return options | (user if os.getuid() == 0 else {})

    def seaglint(self, line: str, **variables: str) -> subprocess.CompletedProcess[str]:
        return call("seaglint", *line.split(), **self.as_user(**variables))

    def set_writable(self, is_writable: bool) -> None:
        call("chmod", "-R", "u+w" if is_writable else "a-w", self.venv)
        call("test", *["!"] * (not is_writable), "-w", self.packages / "dsp", **self.as_user())


def check_replay(installed: Installation, options: str = "", **variables: str) -> str:
    line = f"replay sea.sigmf-meta --station yangjiang --json {options}"
    done = installed.seaglint(line, **variables)
    (window,) = (x for x in map(json.loads, done.stdout.splitlines()) if x["kind"] == "window")
    wind_m_s, sigma_m_s = window["wind_m_s"], window["wind_sigma_m_s"]
    check(
        wind_m_s and abs(wind_m_s - WIND_M_S) < 3 * sigma_m_s,
        f"replay finds the {WIND_M_S} m/s that were simulated",
    )
    return done.stderr


def check_dashboard(installed: Installation, static: list[str]) -> None:
    command = ["seaglint", "dashboard", "results", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, **installed.as_user()) as process:
        try:
            assert process.stdout
            (url,) = re.findall(r"http://127\.0\.0\.1:\d+/", process.stdout.readline().decode())
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            for path in ("", *static, "plotly/plotly.min.js", "api/latest", "view/series"):
                with opener.open(url + path, timeout=120) as answer:
                    check(answer.read(), f"the dashboard serves /{path}")
        finally:
            process.kill()


def check_commands(installed: Installation, files: list[str]) -> None:
    missing = [name for name in files if not (installed.packages / name).is_file()]
    check(
        not missing,
        f"all {len(files)} files are installed" + "".join(f"; not {x}" for x in missing),
    )
    call("python", "-c", _OPEN_PRESETS, **installed.as_user())
    shown = installed.seaglint("demo --duration 4 --port 0").stdout
    check("Echoes at the end: G" in shown, "demo hears echoes")
    installed.seaglint(f"simulate sea --duration 4 --wind {WIND_M_S}")
    check(not check_replay(installed, "--out results"), "and warns of nothing")
    web = [name.removeprefix("receiver/display/web/") for name in files if "/web/static/" in name]
    check_dashboard(installed, web)


def main(python: str = sys.executable) -> None:
    with tempfile.TemporaryDirectory(prefix="seaglint-packaging-") as name:
        scratch = Path(name)
        scratch.chmod(0o755)
        clone, cache = scratch / "clone", scratch / "home/.cache/numba"
        call("git", "clone", CHECKOUT, clone)
        files = call("git", "ls-files", *PACKAGES, cwd=clone).stdout.split()
        call(sys.executable, "-I", "-m", "pip", "wheel", "--no-deps", clone, cwd=scratch)
        (wheel,) = scratch.glob("*.whl")

        print(f"{wheel.name}, read-only, as {USER.pw_name}", flush=True)
        installed = Installation(scratch, python, wheel)
        installed.set_writable(False)
        check_commands(installed, files)
        check(any(cache.rglob("*.nbc")), "the kernels are kept in the user's home")

        print("The same, with no writable home", flush=True)
        warnings = check_replay(installed, HOME=str(installed.venv))
        check("NUMBA_CACHE_DIR" in warnings, "a warning says how to keep the kernels")
        installed.set_writable(True)

        print("From git+file://, read-only", flush=True)
        installed = Installation(scratch, python, f"git+{clone.as_uri()}")
        installed.set_writable(False)
        check_commands(installed, files)

        print("The same, writable", flush=True)
        installed.set_writable(True)
        installed.seaglint("demo --duration 2 --port 0", NUMBA_CACHE_DIR=str(cache))
        check_replay(installed, NUMBA_CACHE_DIR=str(cache))


if __name__ == "__main__":
    main(*sys.argv[1:])
