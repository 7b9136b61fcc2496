"""seaglint's speed beside gnss-sdr's, and its memory: `python -m tools.benchmark [FOLDER]`."""

import argparse
import json
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import NamedTuple

from receiver.sources.simulation.scene import SceneSettings
from receiver.stages import SINKS
from tools import gnss_sdr
from tools.speed_scenes import B1I, L1, L5, Scene
from tools.usage import BenchmarkError, Rates, Usage, measure

_SEAGLINT = [str(Path(sys.executable).with_name("seaglint"))]
_STEADY_FROM_S, _USUAL_UPDATE_S = 3, 10


class Figure(NamedTuple):
    what: str
    value: float
    limit: float
    detail: str = ""


class Replayed(NamedTuple):
    rates: Rates
    usage: Usage


@dataclass(frozen=True)
class Setup:
    folder: Path
    turns: int
    is_short: bool

    def seconds(self, usual_s: int, short_s: int) -> int:
        return short_s if self.is_short else usual_s


def replay(scene: Scene, folder: Path, update_s: int = _USUAL_UPDATE_S) -> Replayed:
    """The sinks are timed between updates, so a scene that is too short for three gets more."""
    update_s = update_s if scene.duration_s > 2 * update_s else 2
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
    rates = _by_reading(usage, scene.duration_s, recording.stat().st_size)

    # No queue keeps the sinks in step with the source, so they go by their own lines. The first
    # update pays for imports, and the last comes with the window.
    updates = [m for m, line in zip(usage.marks, lines, strict=True) if line["kind"] == "station"]
    spent_s = updates[-2].cpu_s[SINKS] - updates[0].cpu_s[SINKS]
    rates.cpu_s[SINKS] = spent_s / (_USUAL_UPDATE_S * (len(updates) - 2))
    return Replayed(rates, usage)


def _by_reading(usage: Usage, duration_s: float, size_bytes: int) -> Rates:
    """From a time when start-up is over: by the source, which queues keep the next stages near."""
    bytes_per_s, end = size_bytes / duration_s, usage.reading[-1][0]
    times = [(duration_s - (end - count) / bytes_per_s, mark) for count, mark in usage.reading]
    steady = [each for each in times if _STEADY_FROM_S < each[0] < duration_s - 0.5]
    (first_s, first), (last_s, last) = steady[0], steady[-1]
    return Rates.between(first, last, last_s - first_s)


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


def _beside_peer(
    what: str, scene: Scene, setup: Setup, limit: float
) -> tuple[Figure, list[Replayed]]:
    direct = scene.direct_channel(setup.folder)
    _require_tracked("gnss-sdr", gnss_sdr.measured_cn0_dbhz(scene, direct))
    pairs = [
        (replay(scene, setup.folder), gnss_sdr.steady_rates(scene, direct))
        for _ in range(setup.turns)
    ]
    runs = [run for run, _ in pairs]
    ours, theirs = _middle([run.rates for run in runs]), _middle([peer for _, peer in pairs])
    ratio = ours.total_cpu_s / theirs.total_cpu_s
    detail = f"{_by_stage(ours)} against {theirs.total_cpu_s:.3f}"
    return Figure(f"{what}, CPU over gnss-sdr's", ratio, limit, detail), runs


def _peak_gb(runs: list[Replayed]) -> float:
    return median(each.usage.peak_bytes for each in runs) / 1e9


def _memory(what: str, runs: list[Replayed]) -> Iterator[Figure]:
    once_gb = median(each.usage.peak_proportional_bytes for each in runs) / 1e9
    yield Figure(f"{what}, GB in use", once_gb, 0.7)
    yield Figure(f"{what}, GB with shared pages counted for each process", _peak_gb(runs), 0.7)


def one(setup: Setup) -> Iterator[Figure]:
    yield _beside_peer("one of B1I", Scene(B1I, 1, setup.seconds(100, 30)), setup, 0.15)[0]


def eight(setup: Setup) -> Iterator[Figure]:
    yield _beside_peer("eight of B1I", Scene(B1I, 8, setup.seconds(42, 22)), setup, 0.28)[0]


def twelve(setup: Setup) -> Iterator[Figure]:
    scene = Scene(L1, 12, setup.seconds(42, 22))
    figure, runs = _beside_peer("twelve of L1 C/A and E1", scene, setup, 0.3)
    yield figure
    yield from _memory("twelve", runs)


def wide(setup: Setup) -> Iterator[Figure]:
    scene = Scene(L5, 8, setup.seconds(32, 8))
    figure, runs = _beside_peer("eight of E5a", scene, setup, 0.4)
    yield figure
    wall_s = median(each.rates.wall_s for each in runs)
    yield Figure("eight of E5a, seconds for a second", wall_s, 0.5)


def many(setup: Setup) -> Iterator[Figure]:
    scene = Scene(B1I, 32, setup.seconds(22, 8))
    rates = _middle([replay(scene, setup.folder).rates for _ in range(setup.turns)])
    yield Figure("32 of B1I, seconds for a second", rates.wall_s, 1, _by_stage(rates))


def formats(setup: Setup) -> Iterator[Figure]:
    limits, duration_s = {"ri8": 1.0, "ci16_le": 2.0, "yangjiang": 1.2}, 30
    scenes = [Scene(B1I._replace(format=name), 1, duration_s) for name in limits]
    rounds = [[replay(each, setup.folder).rates for each in scenes] for _ in range(setup.turns)]
    plain, *others = (_middle(list(each)) for each in zip(*rounds, strict=True))
    for name, rates in zip(list(limits)[1:], others, strict=True):
        detail = f"{_by_stage(rates)} against {plain.total_cpu_s:.3f}"
        yield Figure(
            f"format {name} over ri8", rates.total_cpu_s / plain.total_cpu_s, limits[name], detail
        )


def length(setup: Setup) -> Iterator[Figure]:
    """Updates are short, so that the shorter run too has had several."""
    short_s = setup.seconds(20, 10)
    scenes = [Scene(L1, 12, each) for each in (short_s, 10 * short_s)]
    rounds = [
        [replay(each, setup.folder, update_s=2) for each in scenes] for _ in range(setup.turns)
    ]
    by_length = [list(runs) for runs in zip(*rounds, strict=True)]
    cpu_s = [median(each.rates.total_cpu_s for each in runs) for runs in by_length]
    sizes_gb, detail = [_peak_gb(runs) for runs in by_length], "{:.3f} and {:.3f}"
    what = "twelve, at ten times the length"
    yield Figure(f"{what}, CPU", 10 * cpu_s[1] / cpu_s[0], 11, detail.format(*cpu_s))
    yield Figure(f"{what}, memory", sizes_gb[1] / sizes_gb[0], 1.05, detail.format(*sizes_gb))
    yield from _memory(what, by_length[1])


def start(setup: Setup) -> Iterator[Figure]:
    def seconds(what: str, limit: float, *arguments: str, to_first_line: bool = False) -> Figure:
        runs = [measure([*_SEAGLINT, *arguments]) for _ in range(setup.turns)]
        if not to_first_line:
            return Figure(what, median(each.wall_s for each in runs), limit)
        firsts = [each.marks[0] for each in runs]
        cpu_s = median(sum(each.cpu_s.values()) for each in firsts)
        return Figure(what, median(each.wall_s for each in firsts), limit, f"{cpu_s:.2f} in all")

    path = str(Scene(B1I, 1, 30).recording(setup.folder))
    replaying = "replay", path, "--station=yangjiang", "--json", "--duration=1"
    yield seconds("`--help`, s", 0.3, "--help")
    yield seconds("to the first samples processed, s", 1.5, *replaying, to_first_line=True)
    yield seconds("`acquire` of all 63 B1I codes, s", 3, "acquire", path, "--signal=B1I")


_BESIDE_PEER = one, eight, twelve, wide
CASES: dict[str, Callable[[Setup], Iterator[Figure]]] = {
    case.__name__: case for case in (*_BESIDE_PEER, many, formats, length, start)
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m tools.benchmark", description=__doc__)
    default = Path(tempfile.gettempdir(), "seaglint-benchmark")
    parser.add_argument("folder", nargs="?", type=Path, default=default, help="for 27 GB")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--turns", type=int, default=5, help="of which the middle one counts")
    parser.add_argument("--short", action="store_true", help="shorter scenes, and less sure")
    options, verdicts = parser.parse_args(), []
    if options.turns < 1:
        parser.error("--turns must be 1 or more")
    setup = Setup(options.folder, options.turns, options.short)
    needs_peer = any(CASES[name] in _BESIDE_PEER for name in options.cases)
    options.folder.mkdir(parents=True, exist_ok=True)
    try:
        if needs_peer and not shutil.which(gnss_sdr.PROGRAM):
            raise BenchmarkError("gnss-sdr is not installed; Debian's package has that name")
        print(
            "| case | measured | at most | | CPU seconds a second, or GB |\n|---|---|---|---|---|"
        )
        for name in options.cases:
            for what, value, limit, detail in CASES[name](setup):
                verdicts.append(value <= limit)
                verdict = "met" if verdicts[-1] else "**missed**"
                print(f"| {what} | {value:.2f} | {limit:g} | {verdict} | {detail} |", flush=True)
    except (BenchmarkError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
