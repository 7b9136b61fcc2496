"""The recordings that speed is measured on: Yangjiang, two channels at 16.369 MS/s."""

import shutil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import seaglint
from tools.scenes import ASSUMED_FADING

_LOOP_S = 5
"""One satellite with no Doppler can be repeated without a seam, which saves simulating it."""


class Scene(NamedTuple):
    duration_s: int
    satellites: int = 1
    format: str = "ri8"

    @property
    def prns(self) -> list[int]:
        return [4] if self.satellites == 1 else list(range(1, self.satellites + 1))

    def station(self, folder: Path) -> Path:
        """Yangjiang's, with this many satellites spread over the beam."""
        path = folder / f"{self.satellites}-{self.format}.toml"
        listed = (
            f'[[satellites]]\nid = "C{prn:02}"\n'
            f"azimuth_deg = {108 + 2 * ((prn + 1) % 9 - 5)}\nelevation_deg = {30 + prn // 4}\n"
            for prn in self.prns
        )
        path.write_text(
            "[site]\nheight_above_sea_m = 120\n"
            "[antenna]\nazimuth_deg = 108\ntilt_deg = 31\nbeamwidth_deg = 38\n"
            '[wind]\nmethod = "shape"\n'
            f'[frontend]\npreset = "yangjiang"\nformat = "{self.format}"\n{"".join(listed)}'
        )
        return path

    def recording(self, folder: Path) -> Path:
        """Made unless it is there, and read into the page cache: a disk can outcost a stage."""
        stem = f"{self.satellites}-{self.format}-{self.duration_s}s"
        data, is_looped = folder / f"{stem}.sigmf-data", self.satellites == 1
        if not (done := folder / f"{stem}.done").exists():
            print(f"Simulating {stem}", flush=True)
            scene: dict[str, Any] = {"duration_s": self.duration_s, **ASSUMED_FADING}
            scene |= {"duration_s": _LOOP_S, "doppler_hz": 0} if is_looped else {}
            settings = {"frontend.bits": None} if "16" in self.format else {}
            seaglint.simulate(data, station=self.station(folder), settings=settings, scene=scene)
            if is_looped:
                loop = data.read_bytes()
                with data.open("ab") as file:
                    file.writelines([loop] * (self.duration_s // _LOOP_S - 1))
            done.touch()
        return _cached(data)

    def direct_channel(self, folder: Path) -> Path:
        whole = self.recording(folder)
        path = whole.with_suffix(".direct")
        if not path.exists() or 2 * path.stat().st_size != whole.stat().st_size:
            with whole.open("rb") as source, path.open("wb") as target:
                while len(block := np.fromfile(source, np.int8, 1 << 24)):
                    target.write(block[::2].tobytes())
        return _cached(path)


def _cached(path: Path) -> Path:
    with path.open("rb") as file, Path("/dev/null").open("wb") as nowhere:
        shutil.copyfileobj(file, nowhere, 1 << 22)
    return path
