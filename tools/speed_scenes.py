"""The recordings that speed is measured on: two channels at Yangjiang, in each of three bands."""

import shutil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import seaglint

_LOOP_S = 5
"""One satellite with no Doppler can be repeated without a seam, which saves simulating it."""


class Band(NamedTuple):
    name: str
    signals: dict[str, str]
    """By the letter of their system. The systems take turns to supply a satellite."""
    format: str
    sample_rate_hz: float
    center_hz: float
    bandwidth_hz: float


B1I = Band("b1i", {"C": "B1I"}, "ri8", 16.369e6, 1557.102e6, 4e6)
L1 = Band("l1", {"G": "L1CA", "E": "E1"}, "ci8", 8e6, 1575.42e6, 4e6)
L5 = Band("l5", {"E": "E5a"}, "ci8", 24e6, 1176.45e6, 20e6)
"""Without GPS, some of whose L5 codes gnss-sdr 0.0.17 hears up to 10 dB too weak."""


class Scene(NamedTuple):
    band: Band
    satellites: int
    duration_s: int

    @property
    def names(self) -> list[str]:
        systems = list(self.band.signals)
        prns = [4] if self.satellites == 1 else range(1, self.satellites + 1)
        return [f"{systems[prn % len(systems)]}{prn:02}" for prn in prns]

    def station(self, folder: Path) -> Path:
        """Yangjiang's, with the satellites spread over the beam."""
        band, path = self.band, folder / f"{self._stem}.toml"
        listed = (
            f'[[satellites]]\nid = "{name}"\n'
            f"azimuth_deg = {108 + 2 * ((prn + 1) % 9 - 5)}\nelevation_deg = {30 + prn // 4}\n"
            for name in self.names
            for prn in [int(name[1:])]
        )
        path.write_text(
            "[site]\nheight_above_sea_m = 120\n"
            "[antenna]\nazimuth_deg = 108\ntilt_deg = 31\nbeamwidth_deg = 38\n"
            f"[acquisition]\nsignals = {list(band.signals.values())}\n"
            f'[frontend]\nformat = "{band.format}"\nsample_rate_hz = {band.sample_rate_hz}\n'
            f"center_hz = {band.center_hz}\nbandwidth_hz = {band.bandwidth_hz}\n"
            + ("" if "16" in band.format else "bits = 2\n")
            + "".join(listed)
        )
        return path

    def recording(self, folder: Path) -> Path:
        """Made unless it is there, and read into the page cache: a disk can outcost a stage."""
        data, is_looped = folder / f"{self._stem}.sigmf-data", self.satellites == 1
        if not (done := data.with_suffix(".done")).exists():
            print(f"Simulating {self._stem}", flush=True)
            scene: dict[str, Any] = {"duration_s": self.duration_s}
            scene |= {"duration_s": _LOOP_S, "doppler_hz": 0} if is_looped else {}
            seaglint.simulate(data, station=self.station(folder), scene=scene)
            if is_looped:
                loop = data.read_bytes()
                with data.open("ab") as file:
                    file.writelines([loop] * (self.duration_s // _LOOP_S - 1))
            done.touch()
        return _cached(data)

    def direct_channel(self, folder: Path) -> Path:
        """Of a recording with 8 bits to a value."""
        whole, sample = self.recording(folder), "V2" if self.band.format == "ci8" else "V1"
        path = whole.with_suffix(".direct")
        if not path.exists() or 2 * path.stat().st_size != whole.stat().st_size:
            with whole.open("rb") as source, path.open("wb") as target:
                while len(block := np.fromfile(source, sample, 1 << 24)):
                    target.write(block[::2].tobytes())
        return _cached(path)

    @property
    def _stem(self) -> str:
        return f"{self.band.name}-{self.satellites}-{self.band.format}-{self.duration_s}s"


def _cached(path: Path) -> Path:
    with path.open("rb") as file, Path("/dev/null").open("wb") as nowhere:
        shutil.copyfileobj(file, nowhere, 1 << 22)
    return path
