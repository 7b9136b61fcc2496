from dataclasses import replace

from receiver.cli.result_tables import Table
from receiver.core.results import StationResult
from receiver.runtime.wire import decode, encode
from tests.receiver.display.web.stores import START
from tests.receiver.seas import no_sea, sea
from tests.receiver.store.test_store import plan_of


def test_a_sea_has_a_line_and_the_wind_its_direction(capsys):
    wind = {"wind_m_s": 8.0, "wind_sigma_m_s": 1.0, "satellites": [], "flags": []}
    update = StationResult(time=None, start_s=0.0, duration_s=10.0, **wind)
    table = Table(plan_of())
    for result in (
        no_sea(None, 0.0, 600.0),
        sea(START, 600.0, wave_direction_deg=95.2, wave_direction_sigma_deg=7.0),
        replace(update, wind_direction_deg=250.0, wind_direction_compass_sigma_deg=12.0),
    ):
        table.add(decode(encode(result), check=True))
    table.finish(1.0)
    text = " ".join(capsys.readouterr().out.split())
    assert "sea, 0 to 600 s: nothing measured no_motion" in text
    assert "05-17 06:10:00 to 06:30:00: waves 2.00 ± 0.10 m, peak 8.0 ± 0.4 s, from 95 ± 7°" in text
    assert "all 8.0 ± 1.0 250°" in text
    assert "blowing from 250 ± 12°" in text
    assert "no_motion: No satellite had a usable echo" in text
