import sys
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest

from receiver.core.status import DeliveryStatus, StageStatus, Status
from receiver.runtime import alarms
from receiver.station.config import load_station
from tests.receiver.delivery.stations import update

TOLD = "EVENT", "ALARM", "CAUSE", "SILENT_S", "FLAGS"


@pytest.fixture
def watch(tmp_path, monkeypatch):
    """Plays a function of time that gives an update and the status's fields, for 700 s."""
    now_s, log = [0], tmp_path / "a log"
    monkeypatch.setattr(alarms, "time", SimpleNamespace(monotonic=lambda: now_s[0]))
    facts = ", ".join(f"os.environ['SEAGLINT_{name}']" for name in TOLD)
    program = f"import os, sys; print({facts}, file=open(sys.argv[1], 'a'))"
    command = [sys.executable, "-S", "-c", program, str(log)]
    log.touch()

    def play(events, **keys):
        keys = {"alarm_after_s": 100, "alarm_command": command, "recovery_command": command} | keys
        watcher = alarms.Alarms(load_station(None, {f"live.{k}": v for k, v in keys.items()}), None)
        raised = set()
        for now_s[0] in range(0, 700, 10):
            result, fields = events(now_s[0])
            status = Status(time=datetime.now(UTC), is_live=True, is_running=True, **fields)
            for event in filter(None, [result, status]):
                watcher.see(event)
            raised |= {each.name for each in status.alarms}
            for process in watcher._commands.values():
                process.wait()
        return [line.strip() for line in log.read_text().splitlines()], raised

    return play


def silent_but_at(*times_s):
    silent = update(None, flags=["short", "no_echo", "$(x)"])
    return lambda now_s: (update(5.0) if now_s in times_s else silent, {})


def test_each_outage_sounds_once_with_its_cause_and_its_end_is_announced(watch, caplog):
    assert watch(silent_but_at(90, 180, 500))[0] == [
        "alarm no_wind no_echo 110 short no_echo $(x)",
        "recovery no_wind no_echo 320",
        "alarm no_wind no_echo 110 short no_echo $(x)",
    ]
    assert caplog.messages[0].startswith("no wind for 110 s (no_echo): Nothing fades")
    assert caplog.messages[1] == "recovered from no_wind (no_echo) after 320 s"


def test_the_alarm_command_is_not_run_for_a_recovery(watch):
    lines, _ = watch(silent_but_at(500), recovery_command=None)
    assert [line.split()[0] for line in lines] == ["alarm", "alarm"]


@pytest.mark.parametrize(("is_alive", "cause"), [(True, "no_samples"), (False, "stage_down")])
def test_silence_is_not_blamed_on_the_last_flags(watch, is_alive, cause):
    fields = {"stages": [StageStatus(name="tracker", is_alive=is_alive)]}
    lines, _ = watch(lambda now_s: (None if now_s else update(None, flags=["no_lock"]), fields))
    assert lines == [f"alarm no_wind {cause} 110 no_lock"]


@pytest.mark.parametrize("alarm_on", [None, "undelivered"])
def test_the_store_and_the_outputs_raise_alarms_that_run_commands_if_asked(watch, alarm_on):
    def events(now_s):
        delivery = DeliveryStatus(name="mqtt", fault="refused" if 50 <= now_s < 300 else None)
        return update(5.0, flags=["unstored"] * (now_s > 400)), {"deliveries": [delivery]}

    lines, raised = watch(events, alarm_on=alarm_on)
    assert raised == {"undelivered", "unstored"}
    told = ["alarm undelivered mqtt 110", "recovery undelivered mqtt 250"]
    assert lines == (told if alarm_on else [])
