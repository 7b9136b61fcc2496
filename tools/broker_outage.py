"""A live station whose MQTT broker is stopped for a minute: `python -m tools.broker_outage`.

Every observation must arrive, in order, once the broker is back, and no sample may be lost.
"""

import argparse
import os
import signal
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from receiver.core.status import read_status
from tools import mock_radio
from tools.broker import LOOPBACK, Broker, Subscriber, wait_until
from tools.live_run import Line, LiveRun, on_the_mock, unheard

_SMALL = {
    "frontend.sample_rate_hz": 4.1e6,
    "frontend.center_hz": 1561.098e6,
    "processing.window_s": 5,
    "observations.every_s": 5,
}


class Outage(NamedTuple):
    printed: list[Line]
    arrived: list[Line]
    waited: int
    """The observations that the store held when the broker came back."""
    lost_s: float
    states: list[str]
    exit_status: int
    errors: str


def outage(
    folder: Path,
    settings: Mapping[str, Any],
    outage_s: float,
    *options: str,
    meanwhile: Callable[[], None] = lambda: None,
) -> Outage:
    """It lasts until two observations are waiting, at least. `meanwhile` is called at its end."""

    def waiting() -> int:
        status = read_status(folder)
        return status.deliveries[0].waiting if status else 0

    with Broker(folder) as broker, Subscriber(broker) as subscriber:
        mqtt = {"mqtt.host": LOOPBACK, "mqtt.port": broker.port, "mqtt.tls": "false"}
        with LiveRun("run", f"--out={folder}", *options, settings={**settings, **mqtt}) as run:
            run.wait_for(lambda line: line["kind"] == "observation" and line["wind_m_s"])
            wait_until(lambda: subscriber.of("observation"))
            broker.stop()
            time.sleep(outage_s)
            wait_until(lambda: waiting() >= 2)
            meanwhile()
            waited = waiting()
            broker.start()
            wait_until(lambda: not waiting())
            run.process.send_signal(signal.SIGTERM)
            exit_status, errors = run.finish(), run.errors
        wait_until(lambda: subscriber.of("state")[-1]["state"] == "stopped")
        return Outage(
            unheard(run.of_kind("observation")),
            subscriber.of("observation"),
            waited,
            sum(line["missing_s"] for line in run.of_kind("gap")),
            [each["state"] for each in subscriber.of("state")],
            exit_status,
            errors,
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="of the outage")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        os.environ.update(mock_radio.build(folder / "mock"))
        found = outage(folder, on_the_mock(folder, _SMALL, 5), options.seconds)
    is_whole = found.arrived == found.printed
    print(found.errors)
    print(f"{len(found.printed)} observations were made, and {found.waited} or more had to wait.")
    print(f"{len(found.arrived)} arrived, {'all' if is_whole else 'NOT all'} as made and in order.")
    print(f"{found.lost_s:g} s of samples were lost. The exit status was {found.exit_status}.")
    return int(not is_whole or found.lost_s > 0 or found.exit_status != 0)


if __name__ == "__main__":
    raise SystemExit(main())
