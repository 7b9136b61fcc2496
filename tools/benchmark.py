"""seaglint's speed beside gnss-sdr's, and its memory: `python -m tools.benchmark [FOLDER]`."""

import argparse
import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

from receiver.sources.simulation.scene import SceneSettings
from tools import gnss_sdr
from tools.speed_scenes import Scene
from tools.usage import BenchmarkError, Rates, Usage, measure

_SEAGLINT = [str(Path(sys.executable).with_name("seaglint"))]
_REPEATS = 5


class Figure(NamedTuple):
    what: str
    value: float
    limit: float
    detail: str = ""


class Replayed(NamedTuple):
    rates: Rates
    usage: Usage


def replay(scene: Scene, folder: Path, from_s: float, update_s: int = 10) -> Replayed:
    """Rates are from a time when start-up is over: by the source, which queues keep in step."""
    recording = scene.recording(folder)
    with tempfile.TemporaryDirectory() as out:
        options = [f"--set=processing.update_s={update_s}"]
        options += [f"--station={scene.station(folder)}", "--json", f"--out={out}"]
        usage = measure([*_SEAGLINT, "replay", str(recording), *options])
    lines = [json.loads(mark.line) for mark in usage.marks]
    windows = [line for line in lines if line["kind"] == "window"]
    averaged_s = sum(each["duration_s"] for each in windows if each["wind_m_s"])
    if averaged_s < scene.satellites * (scene.duration_s - 1):
        raise BenchmarkError(f"seaglint gave no wind from some of {recording}")
    _require_tracked("seaglint", [each["cn0_dbhz"] for each in windows])
    bytes_per_s, end = recording.stat().st_size / scene.duration_s, usage.reading[-1][0]
    times = [
        (scene.duration_s - (end - count) / bytes_per_s, mark) for count, mark in usage.reading
    ]
    steady = [each for each in times if from_s < each[0] < scene.duration_s - 0.5]
    (first_s, first), (last_s, last) = steady[0], steady[-1]
    return Replayed(Rates.between(first, last, last_s - first_s), usage)


def _require_tracked(who: str, cn0s_dbhz: list[float]) -> None:
    """A receiver that follows noise may be quick, but proves nothing. Satellites jam each other."""
    sent_dbhz = SceneSettings().direct_dbhz or 0
    if not all(-4 < each - sent_dbhz < 1 for each in cn0s_dbhz):
        raise BenchmarkError(f"{who} measured {cn0s_dbhz} dB-Hz, not {sent_dbhz}")


def _middle(rates: list[Rates]) -> Rates:
    return sorted(rates, key=lambda each: each.total_cpu_s)[len(rates) // 2]


def _by_stage(rates: Rates) -> str:
    shares = ", ".join(f"{name} {cpu_s:.3f}" for name, cpu_s in rates.cpu_s.items())
    return f"{rates.total_cpu_s:.3f} ({shares.replace('parent', 'supervisor')})"


def _beside_peer(scene: Scene, folder: Path, from_s: float, limit: float) -> Figure:
    direct = scene.direct_channel(folder)
    _require_tracked("gnss-sdr", gnss_sdr.measured_cn0_dbhz(direct, scene.prns))
    pairs = [
        (replay(scene, folder, from_s).rates, gnss_sdr.steady_rates(direct, scene.prns))
        for _ in range(_REPEATS)
    ]
    ours, theirs = (_middle(list(each)) for each in zip(*pairs, strict=True))
    what = f"{scene.satellites} satellite(s), CPU over gnss-sdr's"
    detail = f"{_by_stage(ours)} against {theirs.total_cpu_s:.3f}"
    return Figure(what, ours.total_cpu_s / theirs.total_cpu_s, limit, detail)


def one(folder: Path) -> Iterator[Figure]:
    yield _beside_peer(Scene(100), folder, 40, 0.25)


def eight(folder: Path) -> Iterator[Figure]:
    yield _beside_peer(Scene(45, satellites=8), folder, 20, 0.5)


def many(folder: Path) -> Iterator[Figure]:
    rates = _middle([replay(Scene(11, satellites=32), folder, 4).rates for _ in range(_REPEATS)])
    yield Figure("32 satellites, seconds for a second", rates.wall_s, 1, _by_stage(rates))


def formats(folder: Path) -> Iterator[Figure]:
    limits = {"ri8": 1.0, "ci16_le": 2.0, "yangjiang": 1.2}
    rounds = [
        [replay(Scene(55, format=name), folder, 30).rates for name in limits]
        for _ in range(_REPEATS)
    ]
    plain, *others = (_middle(list(each)) for each in zip(*rounds, strict=True))
    for name, rates in zip(list(limits)[1:], others, strict=True):
        detail = f"{_by_stage(rates)} against {plain.total_cpu_s:.3f}"
        yield Figure(
            f"format {name} over ri8", rates.total_cpu_s / plain.total_cpu_s, limits[name], detail
        )


def length(folder: Path) -> Iterator[Figure]:
    rounds = [
        [replay(Scene(duration_s), folder, 15, update_s=1) for duration_s in (25, 250)]
        for _ in range(_REPEATS)
    ]
    by_length = list(zip(*rounds, strict=True))
    cpu_s = [median(each.rates.total_cpu_s for each in runs) for runs in by_length]
    sizes_gb = [median(each.usage.peak_bytes for each in runs) / 1e9 for runs in by_length]
    detail = "{:.3f} and {:.3f}"
    yield Figure("250 s over 25 s, CPU", 10 * cpu_s[1] / cpu_s[0], 11, detail.format(*cpu_s))
    yield Figure(
        "250 s over 25 s, memory", sizes_gb[1] / sizes_gb[0], 1.05, detail.format(*sizes_gb)
    )
    yield Figure("memory of all processes, GB", max(sizes_gb), 1.2)


def start(folder: Path) -> Iterator[Figure]:
    def seconds(*arguments: str, to_first_line: bool = False) -> float:
        runs = [measure([*_SEAGLINT, *arguments]) for _ in range(_REPEATS)]
        return median(each.marks[0].wall_s if to_first_line else each.wall_s for each in runs)

    path, station = str(Scene(55).recording(folder)), "--station=yangjiang"
    yield Figure("`--help`, s", seconds("--help"), 0.3)
    first_lock_s = seconds("replay", path, station, "--json", "--duration=1", to_first_line=True)
    yield Figure("to the first samples processed, s", first_lock_s, 3)
    yield Figure("`acquire` of all 63 B1I codes, s", seconds("acquire", path, "--signal=B1I"), 3)


CASES: dict[str, Callable[[Path], Iterator[Figure]]] = {
    case.__name__: case for case in (one, eight, many, formats, length, start)
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.benchmark", description=__doc__)
    default = Path(tempfile.gettempdir(), "seaglint-benchmark")
    parser.add_argument("folder", nargs="?", type=Path, default=default, help="for 27 GB")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    options, verdicts = parser.parse_args(), []
    options.folder.mkdir(parents=True, exist_ok=True)
    try:
        if {"one", "eight"} & set(options.cases) and not shutil.which(gnss_sdr.PROGRAM):
            raise BenchmarkError("gnss-sdr is not installed; Debian's package has that name")
        print(
            "| case | measured | at most | | CPU seconds a second, or GB |\n|---|---|---|---|---|"
        )
        for name in options.cases:
            for what, value, limit, detail in CASES[name](options.folder):
                verdicts.append(value <= limit)
                verdict = "met" if verdicts[-1] else "**missed**"
                print(f"| {what} | {value:.2f} | {limit:g} | {verdict} | {detail} |", flush=True)
    except (BenchmarkError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
