"""The page of `calibrate`: the winds in time, each fit, and the sweeps."""

from pathlib import Path

import numpy as np
from plotly.colors import qualitative
from plotly.graph_objects import Figure
from plotly.subplots import make_subplots

from dsp.calibration.matching import averaged_spans_s
from dsp.calibration.models import models_of, observables_of
from receiver.display.figures.page import Part, write_page
from receiver.tasks.calibration import tables
from receiver.tasks.calibration.study import Study

_MAX_POINTS = 4000
_COLOURS = qualitative.D3


def write_study(page: Path, title: str, study: Study) -> None:
    write_page(page, title, study_parts(study))


def study_parts(study: Study, with_series: bool = True) -> list[Part]:
    """A calibration's tables and figures, for a page."""
    shown = slice(None, None, len(study.samples) // _MAX_POINTS + 1)
    swept = dict.fromkeys(each.setting for each in study.sweeps)
    parts = [*tables.matching(study), *tables.scores(study)]
    figures = [*([_series(study, shown)] if with_series else []), _fits(study, shown)]
    sweeps = [_sweep(study, setting) for setting in swept]
    return [*parts, *figures, *tables.sweeps(study), *sweeps]


def _series(study: Study, shown: slice) -> Figure:
    samples, figure = study.samples[shown], Figure()
    start_s, length_s = averaged_spans_s(samples)
    times = (start_s + length_s / 2).astype("datetime64[s]")
    for name, wind_m_s, colour in (
        ("anemometer at 10 m", samples["reference_m_s"], "#999"),
        (tables.LABELS["physical"], samples["physical_m_s"], _COLOURS[1]),
        ("fused, held out", study.held_out.wind_m_s["fused"][shown], _COLOURS[0]),
    ):
        marker = {"size": 4, "color": colour}
        figure.add_scatter(x=times, y=wind_m_s, name=name, mode="markers", marker=marker)
    return figure.update_layout(
        title="Wind", xaxis_title="UTC", yaxis_title="m/s", height=420, legend_itemsizing="constant"
    )


def _fits(study: Study, shown: slice) -> Figure:
    samples = study.samples[shown]
    models, observables = models_of(samples), observables_of(samples)
    rows = -(-len(models) // 3)
    labels = {model: tables.label(model) for model in models} | {
        "coherence_time_s": "coherence time, s",
        "physical": "physical wind, m/s",
        "fused": "fused wind, held out, m/s",
    }
    figure = make_subplots(
        rows, 3, shared_yaxes=True, horizontal_spacing=0.04, vertical_spacing=0.3 / rows
    )
    for place, model in enumerate(models):
        cell = {"row": place // 3 + 1, "col": place % 3 + 1}
        values = samples[model] if model in observables else study.held_out.wind_m_s[model][shown]
        for number, satellite in enumerate(study.match.satellites):
            own = (samples["satellite"] == satellite) & np.isfinite(values)
            colour = _COLOURS[number % len(_COLOURS)]
            figure.add_scatter(
                x=values[own],
                y=samples["reference_m_s"][own],
                mode="markers",
                marker={"size": 4, "color": colour, "opacity": 0.5},
                name=satellite,
                legendgroup=satellite,
                showlegend=model == "ra",
                **cell,
            )
            curve = study.models.curves.get((satellite, model))
            if own.any() and (curve or model not in observables):
                along = np.linspace(values[own].min(), values[own].max())
                figure.add_scatter(
                    x=along,
                    y=curve.wind_m_s(along) if curve else along,
                    mode="lines",
                    line={"width": 1.5, "color": "#222", "dash": "solid" if curve else "dot"},
                    legendgroup=satellite,
                    showlegend=False,
                    hoverinfo="skip",
                    **cell,
                )
        figure.update_xaxes(title=labels[model], **cell)
    figure.update_yaxes(title="anemometer, m/s", col=1)
    return figure.update_layout(
        title="Fits (solid) and perfect agreement (dotted)", height=360 * rows
    )


def _sweep(study: Study, setting: str) -> Figure:
    figure = make_subplots(1, 2)
    for model, colour in zip(("emr", "edr"), _COLOURS, strict=False):
        reports = [each for each in study.sweeps if (each.setting, each.model) == (setting, model)]
        for kind, dash in (("held_out", "solid"), ("in_sample", "dot")):
            name = f"{tables.LABELS[model]}, {kind.replace('_', ' ')}"
            for column, measure in enumerate(("rmse_m_s", "r2"), 1):
                figure.add_scatter(
                    x=[each.value for each in reports],
                    y=[getattr(each, f"{kind}_{measure}") for each in reports],
                    name=name,
                    legendgroup=name,
                    showlegend=column == 1,
                    line={"color": colour, "dash": dash},
                    row=1,
                    col=column,
                )
    figure.update_xaxes(title=tables.SETTINGS[setting])
    return figure.update_layout(yaxis_title="RMSE, m/s", yaxis2_title="R²", height=380)
