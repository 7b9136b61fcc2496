"""Commands whose results the first release froze, and what it means to give the same.

They start from stored input, never from the simulator, which is free to change.
"""

import gzip
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import seaglint
from tests.support import cli

V1 = Path(__file__).with_name("v1")

AS_RELEASED = ["wind.method=shape", "wind.pointing_sigma_deg=0"]
"""`KEY=VALUE` for each default that has changed since, to choose the release's behaviour.

The release's sigmas took the antenna's pointing to be exact.
"""

_COAST = "replay coast/sea.waveforms --single-process"
ON_STORED_FILES = {
    "acquire": "acquire plain.sigmf-meta --integration-ms 3",
    "replay": _COAST,
    "longer sums": f"{_COAST} --set processing.coherent_ms=100 --set processing.window_s=15",
    "calibrated": f"{_COAST} --calibration coast/calibration.json",
    "calibrated online": f"{_COAST} --calibration coast/calibration.json"
    " --reference coast/mast.csv --out coast/online",
    "refit": "reprocess coast/store --out refitted",
}

_L1 = "--center 1575.42e6"
_LONGEST = f"{{data}}/if/pocketsdr/L1_20211202_084700_4MHz_IQ.bin {_L1} --rate 4e6"
_LONGEST += " --format ci8 --conjugate"
_GREENLAND = "replay {data}/gnssr/Greenland_sample.WAV.nc --single-process"
_ION = "--signal L1CA --max-doppler 5000"
ON_REAL_INPUT = {
    "Greenland link 2": f"{_GREENLAND} --set frontend.reflected_channel=1",
    "Greenland link 3": f"{_GREENLAND} --set frontend.reflected_channel=2",
    "Greenland in 1 ms sums": f"{_GREENLAND} --set frontend.reflected_channel=1"
    " --set processing.coherent_ms=1",
    "PocketSDR replay": f"replay {_LONGEST} --set frontend.reflected_channel=0 --single-process",
    "IFEN replay": "replay {data}/if/ion/IFEN/SX3_AltBOC_DualRF.smfx --single-process"
    " --set satellites.0.id=G03 --set processing.coherent_ms=5",
    "PocketSDR 4 MS/s": f"acquire {_LONGEST}",
    "PocketSDR 12 MS/s": "acquire {data}/if/pocketsdr/L1_20211125_004000_12MHz_I.bin"
    " --rate 12e6 --center 1572.42e6 --format ri8",
    "PocketSDR 24 MS/s": "acquire {data}/if/pocketsdr/L1_20211201_054600_24MHz_I.bin"
    " --rate 24e6 --center 1569.42e6 --format ri8",
    "16-bit IQ": "acquire {data}/if/ugsdr/iq_16_plus_16.bin"
    " --rate 4e6 --center 1575.42e6 --format ci16_le",
    "NT1065": "acquire {data}/if/ugsdr/nt1065_grabber.bin"
    " --rate 79.5e6 --center 1590e6 --format nt1065 --max-doppler 4500",
    "B1I": "acquire {data}/if/gnss-sdr/BdsB1IStr01_fs25e6_if0_4ms.dat"
    " --rate 25e6 --center 1561.098e6 --format cf32_le",
    "ESTEC": f"acquire {{data}}/if/ion/FITWDP/estec.xml {_ION}",
    "JRC": f"acquire {{data}}/if/ion/JRC/150408_125245_UTC.xml {_ION} --integration-ms 17",
}


def copy_v1_to(folder):
    shutil.copytree(V1, folder, dirs_exist_ok=True)
    for packed in list(folder.rglob("*.gz")):
        packed.with_suffix("").write_bytes(gzip.decompress(packed.read_bytes()))


def results_of(command, data=None, settings=AS_RELEASED):
    words = [word.format(data=data) for word in command.split()]
    outcome = cli(*words, *(word for each in settings for word in ("--set", each)), "--json")
    assert outcome.status == 0, outcome.stderr
    return [json.loads(line) for line in outcome.stdout.splitlines()]


def stored_results(folder):
    """All that the Python API reads from a store, as `--json` would print it."""
    dataset = seaglint.read_dataset(folder, series="station")
    columns = {
        name: np.ma.masked_invalid(each.values).tolist()
        for name, each in dataset.variables.items()
        if each.dtype.kind == "f"
    }
    windows = [each.to_dict() for each in seaglint.read_windows(folder)]
    return [*windows, {"kind": "dataset"} | columns]


def released_names():
    lines = V1.with_name("released.txt").read_text().splitlines()
    return {group: set(names.split()) for group, names in (line.split(":") for line in lines)}


def frozen(name):
    """A run's results by its name. Each line of the file is `[name, result]`."""
    lines = map(json.loads, (V1 / "results.jsonl").read_text().splitlines())
    return [result for run, result in lines if run == name]


def assert_as_released(results, released, rel, power_error=None):
    """Kinds, fields and flags that were added since are passed over, as readers are told to.

    `power_error` is for waveforms: a share of their power, or of the noise's if that is more.
    """
    kinds = {each["kind"] for each in released}
    results = [each for each in results if each["kind"] in kinds]
    assert released
    assert [each["kind"] for each in results] == [each["kind"] for each in released]
    for place, (ours, theirs) in enumerate(zip(results, released, strict=True)):
        for name, value in theirs.items():
            where = f"{name} of result {place}, a {ours['kind']}"
            if _holds_floats(value):
                found, value = np.array(ours[name], float), np.array(value, float)
                is_rough = power_error and name.endswith("power")
                share, least = (power_error, power_error) if is_rough else (rel, rel * 1e-2)
                assert found == pytest.approx(value, rel=share, abs=least, nan_ok=True), where
            elif name in ("flags", "sea_flags") and isinstance(value, list):
                known = released_names()[name.replace("_", " ")]
                assert [flag for flag in ours[name] if flag in known] == value, where
            else:
                assert ours[name] == value, where


def _holds_floats(value):
    return any(map(_holds_floats, value)) if isinstance(value, list) else isinstance(value, float)
