"""The shipped service's command on the mock radio, while its broker stops and comes back."""

import re
from pathlib import Path

import hw_configs
from tests.brokers import needs_mosquitto
from tests.receiver.display.web.stores import get
from tools.broker import LOOPBACK, free_port, wait_until
from tools.broker_outage import outage


@needs_mosquitto
def test_every_observation_arrives_after_an_outage_which_the_metrics_show(station, tmp_path):
    unit = Path(hw_configs.__file__).with_name("seaglint.service").read_text()
    options = re.search(r"^ExecStart=\S+ run --station \S+ --out \S+(.*)", unit, re.M)[1].split()
    port, shown = free_port(), {'seaglint_delivery_up{output="mqtt"} 0.0'}
    shown |= {'seaglint_alarm{alarm="undelivered"} 1.0', "seaglint_observation_qc"}

    def look_at_the_metrics():
        wait_until(lambda: all(map(get(f"http://{LOOPBACK}:{port}/metrics")[1].count, shown)))

    settings = station | {"observations.every_s": 1, "live.alarm_after_s": 1}
    found = outage(tmp_path, settings, 0, *options, f"--port={port}", meanwhile=look_at_the_metrics)
    assert found.arrived == found.printed
    assert (found.waited >= 2, found.lost_s, found.exit_status) == (True, 0, 0)
    assert (found.states[0], found.states[-1]) == ("running", "stopped")
    assert found.errors.count("[mqtt] fails") == 2  # at once, and in the alarm
    assert "[mqtt] works again" in found.errors
