"""A model function as a small JSON file, or by name."""

import json
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from dsp.orbital.wind_function import TDS1, WindFunction
from receiver.config.loading import validated
from receiver.config.values import Count, Number, Section
from receiver.errors import InputError
from receiver.text import read_text
from receiver.whole_files import whole_file

VERSION = 1
_FORMAT = "seaglint wind model"
_MAX_BYTES = 1 << 20

Observable = Literal["sigma0_db", "sigma0_short_db"]


class WindModel(Section):
    """U = A·exp(B·σ⁰) + C. All but those three may be left out of a file written by hand."""

    format: Literal["seaglint wind model"] = "seaglint wind model"
    version: Count = Field(VERSION, ge=1)
    a_m_s: Number = Field(gt=0, le=1e150)
    b_per_db: Number = Field(ge=-10, lt=0)
    c_m_s: Number = Field(ge=-1e4, le=100)
    observable: Observable = "sigma0_db"
    sigma0_range_db: tuple[Number, Number] | None = None
    """Of the cases that it was fitted to."""
    cases: Annotated[Count, Field(ge=0)] | None = None
    held_out_bias_m_s: Number | None = None
    held_out_rmse_m_s: Number | None = None
    simulated: bool = False

    @property
    def function(self) -> WindFunction:
        return WindFunction(self.a_m_s, self.b_per_db, self.c_m_s)


NAMED = {"tds1": WindModel.model_validate(TDS1._asdict())}


def load_wind_model(name_or_path: str | Path) -> WindModel:
    path = Path(name_or_path)
    if not path.exists():
        if named := NAMED.get(str(name_or_path).lower().replace("-", "")):
            return named
        raise InputError(f"{path} is neither a file nor a named wind model ({', '.join(NAMED)})")
    text = read_text(path, _MAX_BYTES)
    try:
        table = json.loads(text)
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not a {_FORMAT}: it is not JSON, or is cut short") from None
    if not isinstance(table, dict) or table.get("format", _FORMAT) != _FORMAT:
        raise InputError(f"{path} is not a {_FORMAT}")
    if isinstance(version := table.get("version"), int) and version > VERSION:
        raise InputError(f"{path} has version {version}; this seaglint reads up to {VERSION}")
    return validated(WindModel, table, str(path))


def save_wind_model(path: Path, model: WindModel) -> None:
    """It replaces nothing but an earlier wind model."""
    if path.is_file() and path.stat().st_size:
        try:
            load_wind_model(path)
        except InputError:
            raise InputError(f"{path} exists and is no wind model, so it is left alone") from None
    with whole_file(path) as draft:
        draft.write_text(model.model_dump_json(indent=2) + "\n", encoding="utf-8")
