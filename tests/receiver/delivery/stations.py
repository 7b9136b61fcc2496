"""A live station's store and outputs, fed by hand."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

from receiver.core.results import ObservationResult, StationResult
from receiver.core.status import Status
from receiver.core.stream import Stream
from receiver.delivery.outputs import Outputs
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.store import StoreWriter

SIX = datetime(2024, 3, 4, 6, tzinfo=UTC)


class LiveStation:
    def __init__(self, folder, settings):
        self.folder, self.station = folder, load_station("yangjiang", settings)
        self.status = Status(time=SIX, is_live=True, is_running=True)
        self.store([])

    def __enter__(self):
        self.outputs = Outputs(self.station, self.folder)
        self.outputs.see(self.status)
        return self

    def __exit__(self, *_):
        self.outputs.close()

    def store(self, numbers, is_live=True, name="radio"):
        """Observations whose winds are their numbers."""
        facts = {"sample_rate_hz": 16.369e6, "is_complex": False, "center_hz": 1557.102e6}
        stream = Stream(name=name, fingerprint=name, sample_count=10, is_live=is_live, **facts)
        made = []
        for n in numbers:
            time, end = (SIX + timedelta(minutes=10 * m) for m in (n, n + 1))
            span = {"time": time, "end_time": end, "start_s": 600.0 * n, "duration_s": 600.0}
            made.append(ObservationResult(**span, wind_m_s=float(n), qc=3, flags=["gap", "misfit"]))
        with closing(StoreWriter(self.folder, make_plan(self.station, stream))) as writer:
            writer.add((each, None) for each in made)
        return made

    def observe(self, *numbers):
        for each in self.store(numbers):
            self.outputs.see(each)

    @property
    def delivery(self):
        self.outputs.see(self.status)
        return self.status.deliveries[0]


def update(wind_m_s, from_deg=None, start_s=0.0, flags=()):
    rest = {"time": None, "duration_s": 10.0, "wind_sigma_m_s": 1.0, "satellites": []}
    return StationResult(
        wind_m_s=wind_m_s, wind_direction_deg=from_deg, start_s=start_s, flags=list(flags), **rest
    )
