"""A model function as a small JSON file, or by name."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from dsp.orbital.wind_function import TDS1, WindFunction
from receiver.core.errors import InputError
from receiver.station.config.values import Count, Number, Section
from receiver.tasks.maps.model_file import read_model

VERSION = 1

Observable = Literal["sigma0_db", "sigma0_short_db"]


class WindModel(Section, title="wind model of `seaglint ddm --fit`"):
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
    if (path := Path(name_or_path)).exists():
        return read_model(WindModel, path)
    if named := NAMED.get(str(name_or_path).lower().replace("-", "")):
        return named
    raise InputError(f"{path} is neither a file nor a named wind model ({', '.join(NAMED)})")
