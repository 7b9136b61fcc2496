"""The JSON files: a calibration, and the state of one that goes on learning."""

import json
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from dsp.arrays import Records
from dsp.calibration.forms import FORMS, Form
from dsp.calibration.fusion import GROUPS, WIND_ALONE, ErrorBudget, Fusion, Regression
from dsp.calibration.matching import OWN, sample_type
from receiver.core.errors import blaming
from receiver.core.files import read_versioned, whole_file
from receiver.estimation.calibration.samples import sample_values
from receiver.estimation.calibration.setup import Setup, method_of
from receiver.station.config.loading import validated
from receiver.station.values import Number, Section, Time

_MAX_BYTES = 32 << 20

_Sum = Annotated[Number, Field(ge=-1e12, le=1e12)]
_Size = Annotated[Number, Field(ge=0, le=1e12)]
_Logarithm = Annotated[Number, Field(ge=-100, le=100)]


class _SavedRegression(Section):
    satellite: str
    observables: tuple[str, ...]
    sums: list[list[_Sum]]
    low: list[_Logarithm]
    high: list[_Logarithm]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        ours = tuple(
            name for name in self.observables if not (self.satellite and name.startswith(OWN))
        )
        if ours not in (GROUPS if self.satellite else [()]):
            raise ValueError("these observables make no model")
        sizes = {len(self.sums) - 2, *(len(row) - 2 for row in self.sums)}
        if sizes | {len(self.high)} != {len(self.low)}:
            raise ValueError("its lists have the wrong lengths")
        eigenvalues = np.linalg.eigvalsh(self.sums)
        is_sound = np.allclose(self.sums, np.transpose(self.sums)) and self.sums[0][0] > 0
        is_in_order = np.less_equal(self.low, self.high).all()
        if not (is_sound and is_in_order) or eigenvalues[0] < -1e-9 * eigenvalues[-1]:
            raise ValueError("no data could have given these numbers")
        return self


class _SavedBudget(Section):
    weight: _Size
    squares: _Size
    physical_variance: _Size
    step_weight: _Size
    step_products: _Sum


class SavedFusion(Section):
    """A `Fusion` as JSON, checked so that damage cannot become a wind."""

    regressions: list[_SavedRegression]
    bare: _SavedBudget
    full: _SavedBudget

    @model_validator(mode="after")
    def _has_its_base(self) -> Self:
        keys = [(each.satellite, each.observables) for each in self.regressions]
        if keys and WIND_ALONE not in keys:
            raise ValueError("the regression on the physical wind alone is missing")
        return self

    @classmethod
    def of(cls, fusion: Fusion) -> Self:
        regressions = [
            {"satellite": satellite, "observables": observables}
            | {name: getattr(each, name).tolist() for name in ("sums", "low", "high")}
            for (satellite, observables), each in fusion.regressions.items()
        ]
        return cls.model_validate(
            {"regressions": regressions, "bare": vars(fusion.bare), "full": vars(fusion.full)}
        )

    def restored(self, form: Form) -> Fusion:
        regressions = {
            (each.satellite, each.observables): Regression(
                form.prior_sigmas(each.observables),
                *map(np.array, (each.sums, each.low, each.high)),
            )
            for each in self.regressions
        }
        return Fusion(
            form, regressions, ErrorBudget(**dict(self.bare)), ErrorBudget(**dict(self.full))
        )


class SavedSample(Section):
    """A `SAMPLE` as JSON."""

    time_s: Number
    duration_s: Number = Field(gt=0)
    lead_s: Number = 0.0
    skipped_s: Number = 0.0
    satellite: str
    physical_m_s: _Size
    physical_sigma_m_s: _Size
    wave_wind_m_s: _Size | None = None
    vertical_velocity_m_s: _Size | None = None
    slope_variance: _Size | None = None
    stokes_drift_m_s: _Size | None = None
    along_beam: Number | None = None
    from_north: Number | None = None
    from_east: Number | None = None
    emr: Number | None = None
    edr: Number | None = None
    ra: Number | None = None
    coherence_time_s: Number | None = None
    reference_m_s: _Size | None = None
    observables: dict[str, Number] = Field(default_factory=dict)
    """The user's own."""


def saved_samples(samples: Records) -> list[SavedSample]:
    """JSON has no NaN, so those values are left out."""
    saved = []
    for row in samples.tolist():
        pairs = zip(samples.dtype.names or (), row, strict=True)
        known = {name: each for name, each in pairs if each == each}
        own = {name.removeprefix(OWN): known.pop(name) for name in [*known] if name.startswith(OWN)}
        saved.append(SavedSample(**known, observables=own))
    return saved


def restored_samples(saved: list[SavedSample]) -> Records:
    dtype = sample_type(OWN + name for each in saved for name in each.observables)
    return np.fromiter((sample_values(dict(each), dtype) for each in saved), dtype)


class _File(Section):
    version: int = Field(2, ge=1)
    setup: Setup
    fusion: SavedFusion

    @model_validator(mode="after")
    def _suits_its_method(self) -> Self:
        if (form := FORMS.get(method_of(self.setup))) is None:
            raise ValueError(f"its wind.method is not {' or '.join(FORMS)}")
        for each in self.fusion.regressions:
            if len(each.low) != len(form.prior_sigmas(each.observables)) - 1:
                raise ValueError("its lists have the wrong lengths for its wind.method")
        return self

    def restored(self) -> Fusion:
        return self.fusion.restored(FORMS[method_of(self.setup)])


class CalibrationFile(_File):
    """What `calibrate --save` writes."""

    format: Literal["seaglint calibration"] = "seaglint calibration"
    start_time: Time
    stop_time: Time
    """Of the windows that it was fitted to."""
    reference_scatter_percent: Number | None = Field(None, ge=0, le=50)


class StateFile(_File):
    """What online calibration goes on from after a restart."""

    format: Literal["seaglint calibration state"] = "seaglint calibration state"
    origin: str
    """Stands for the calibration file that it started from; empty if there was none."""
    clock_s: Number
    """Unix time up to which windows and references have been seen."""
    refused_s: _Size
    previous: list[SavedSample]
    waiting: list[SavedSample]
    """Windows that the log has not reached yet."""


File = TypeVar("File", CalibrationFile, StateFile)


def read_file(kind: type[File], path: Path) -> File:
    """Refuses another format, a newer version and damage, each by name."""
    name, newest = (kind.model_fields[key].default for key in ("format", "version"))
    table = read_versioned(
        path, _MAX_BYTES, name=name, own_format=name, newest=newest, needs_format=True
    )
    return validated(kind, table, f"{path} is damaged")


def write_file(path: Path, content: CalibrationFile | StateFile) -> None:
    """A power cut leaves the old file or the new one, whole."""
    table = {"format": content.format} | content.model_dump(mode="json")
    with blaming(f"cannot write {path}"), whole_file(path) as draft:
        draft.write_text(json.dumps(table, allow_nan=False) + "\n", encoding="utf-8")
