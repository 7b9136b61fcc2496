import subprocess
import sys

import pytest


@pytest.mark.parametrize("name", ["dsp.py", "receiver/__init__.py"])
def test_a_module_named_like_ours_beside_a_script_is_named(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("raise SystemExit('it was run')")
    (tmp_path / "script.py").write_text("import seaglint")
    ran = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert f"ImportError: {tmp_path / name} has the name of seaglint's own" in ran.stderr


def test_the_commands_work_in_such_a_folder(tmp_path):
    (tmp_path / "dsp.py").write_text("raise SystemExit('it was run')")
    command = [sys.executable, "-m", "seaglint", "--version"]
    ran = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    assert ran.stdout.startswith("seaglint "), ran.stderr
