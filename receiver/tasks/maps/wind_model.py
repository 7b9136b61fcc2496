"""Wind models as small JSON files, or by name."""

from pathlib import Path
from typing import Annotated, Literal, TypeVar

from pydantic import Field

from dsp.orbital.wind_function import TDS1, WindFunction
from receiver.core.errors import InputError
from receiver.core.files import read_versioned, whole_file
from receiver.station.config.loading import validated
from receiver.station.values import Count, Number, Section

_MAX_BYTES = 1 << 20

Model = TypeVar("Model", bound=Section)
"""It has the fields `format` and `version`, with defaults, and a `title` to call it by."""

VERSION = 1

Observable = Literal["sigma0_db", "sigma0_short_db"]


def read_model(kind: type[Model], path: Path) -> Model:
    """A model of that kind. A file of another format, or a newer version, is refused.

    Only a model for maps may leave out its format, as people type its three numbers themselves.
    """
    name = str(kind.model_config["title"])
    own_format, newest = (kind.model_fields[key].default for key in ("format", "version"))
    is_trained = kind is not WindModel
    table = read_versioned(
        path,
        _MAX_BYTES,
        name=name,
        own_format=own_format,
        newest=newest,
        needs_format=is_trained,
    )
    return validated(kind, table, str(path))


def require_replaceable(kind: type[Section], path: Path) -> None:
    """A model replaces nothing but an earlier one of its kind."""
    if path.is_file() and path.stat().st_size:
        try:
            read_model(kind, path)
        except InputError:
            name = kind.model_config["title"]
            raise InputError(f"{path} exists and is no {name}, so it is left alone") from None


def save_model(path: Path, model: Section) -> None:
    require_replaceable(type(model), path)
    with whole_file(path) as draft:
        draft.write_text(model.model_dump_json(indent=2) + "\n", encoding="utf-8")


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
    """From a file if there is one, and else by name."""
    if (path := Path(name_or_path)).exists():
        return read_model(WindModel, path)
    if named := NAMED.get(str(name_or_path).lower().replace("-", "")):
        return named
    raise InputError(f"{path} is neither a file nor a named wind model ({', '.join(NAMED)})")
