import subprocess
import sys
from contextlib import closing

import psutil

from receiver.display.web.launching import LOOPBACK, listen
from receiver.store import STORE_FILE
from tests.support import cli

_PARENT = """
import sys, pathlib
from receiver.display.web.launching import dashboard_beside
with dashboard_beside(pathlib.Path(sys.argv[1]), 0) as url:
    print(url, flush=True)
    input()
"""


def test_the_dashboard_ends_when_its_parent_is_killed(tmp_path):
    command = [sys.executable, "-c", _PARENT, tmp_path]
    with subprocess.Popen(command, stdin=-1, stdout=-1, stderr=-1) as parent:
        assert parent.stdout.readline().startswith(b"http://127.0.0.1:")
        assert len(psutil.Process(parent.pid).children()) == 1
        parent.kill()
        # The dashboard shares this pipe, which therefore closes only when it has ended too.
        assert parent.communicate(timeout=120)[1] == b""


def test_what_cannot_be_served_is_refused_at_once(tmp_path):
    def refusal(*arguments):
        outcome = cli("dashboard", *arguments)
        assert outcome.status == 2
        return outcome.stderr

    with closing(listen(LOOPBACK, 0)) as taken:
        port = taken.getsockname()[1]
        assert f"port {port} is in use" in refusal(tmp_path, "--port", port)
        assert "mast.csv" in refusal(tmp_path, "--port", port, "--reference", tmp_path / "mast.csv")
        (tmp_path / STORE_FILE).write_text("wind" * 500)
        assert "not a database" in refusal(tmp_path, "--port", port)
        assert "give the folder" in refusal(tmp_path / STORE_FILE, "--port", port)
