"""One series of a store as CSV."""

import csv
import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from dsp.arrays import Floats
from receiver.core.files import whole_file
from receiver.store.snapshot import Snapshot
from receiver.tasks.export.fields import FORMAT_VERSION, Field, fields_of

_BATCH_ROWS = 5000
_SPECTRUM = "spectrum_m2_hz"
_OF_THE_RUN = ("site_name", "source")
_LAST_COLUMNS = (*_OF_THE_RUN, "format_version")
# Where a cell may start, also for a spreadsheet that splits at semicolons or tabs.
_FORMULA_START = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@－＝＋＠])')


def write_csv(store: Snapshot, series: str, path: Path, on_rows: Callable[[int], None]) -> None:
    """`on_rows` is told how many rows each batch had."""
    fields = [field for field in fields_of(store, series) if field.kind != "array"]
    names = [field.name for field in fields]
    bands_hz = store.wave_frequencies_hz() if series == "sea" else []
    arrays = [_SPECTRUM] if bands_hz else []
    by_run: dict[str, dict[int, str]] = {name: {} for name in _OF_THE_RUN}
    for runs in store.batches("runs", ["run", *_OF_THE_RUN], _BATCH_ROWS):
        for name, texts in by_run.items():
            texts.update(zip(runs["run"], map(_as_text, runs[name]), strict=True))

    with whole_file(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow([*names, *(f"{_SPECTRUM}_at_{hz:g}" for hz in bands_hz), *_LAST_COLUMNS])
        for batch in store.batches(series, names, _BATCH_ROWS, arrays):
            columns = [_cells(field, batch[field.name]) for field in fields]
            if bands_hz:
                columns += _by_band(batch[_SPECTRUM], len(bands_hz))
            columns += [map(texts.get, batch["run"]) for texts in by_run.values()]
            writer.writerows(zip(*columns, repeat(FORMAT_VERSION)))
            on_rows(len(batch["run"]))


def is_csv_export(path: Path) -> bool:
    with path.open("rb") as file:
        return file.readline(10_000).rstrip().endswith(",".join(_LAST_COLUMNS).encode())


def _cells(field: Field, values: Sequence[Any]) -> Iterable[Any]:
    match field.kind:
        case "number":
            return [None if value in (math.inf, -math.inf) else value for value in values]
        case "text":
            return map(_as_text, values)
        case "names" | "flags" | "numbers":
            return map(_as_words, values)
    return values


def _by_band(spectra: Sequence[Floats | None], bands: int) -> list[Iterable[float | None]]:
    rows = [np.full(bands, np.nan) if each is None else each for each in spectra]
    return list(np.ma.masked_invalid(np.transpose(rows)).tolist())


def _as_text(text: str | None) -> str:
    """An apostrophe keeps a spreadsheet from running it."""
    return _FORMULA_START.sub("'", text or "")


@lru_cache(maxsize=1024)
def _as_words(listed: str) -> str:
    return _as_text(" ".join(map(str, json.loads(listed))))
