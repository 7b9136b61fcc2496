"""A study in sentences and tables, for the terminal and the page alike."""

from dsp.calibration.matching import BLOCKS, OWN
from receiver.station.log_settings import Reference
from receiver.tasks.calibration.scores import ScoreReport
from receiver.tasks.calibration.study import Study

Parts = list[str | list[list[str]]]

LABELS = {
    "emr": "EMR",
    "edr": "EDR",
    "ra": "RA",
    "coherence_time_s": "coherence time",
    "physical": "physical, uncalibrated",
    "fused": "fused",
}
SETTINGS = {"threshold2": "threshold 2", "coherent_ms": "coherent time, ms"}
_POOR_R2 = 0.3
_SCORE_HEADINGS = ["RMSE m/s", "R²", "in-sample RMSE", "in-sample R²"]


def label(model: str) -> str:
    """A user's own observable goes by its name."""
    return LABELS.get(model, model.removeprefix(OWN))


def matching(study: Study) -> Parts:
    match = study.match
    text = (
        f"Matched {match.windows} windows of {', '.join(match.satellites)}, from "
        f"{match.start_time:%Y-%m-%d %H:%M} to {match.stop_time:%Y-%m-%d %H:%M} UTC, with winds of "
        f"{match.min_reference_m_s:.1f} to {match.max_reference_m_s:.1f} m/s."
    )
    if match.method == "shape":
        text += ' Their wind is from the echo\'s shape alone: wind.method = "shape".'
    if match.unmatched_windows:
        text += f" The log does not cover {match.unmatched_windows} more."
    if match.outliers:
        text += f" Outliers, scored but not fitted: {match.outliers}."
    return [f"The log: {match.reference.rstrip('.')}. {_height(study.station.reference)}", text]


def _height(reference: Reference) -> str:
    if reference.height_m != 10:
        return f"Its winds were brought from {reference.height_m:g} m to 10 m."
    if "height_m" in reference.model_fields_set:
        return "The anemometer is 10 m above the sea."
    return "The anemometer is taken to be 10 m above the sea; if not, give --anemometer-height."


def scores(study: Study) -> Parts:
    rows = [[label(each.model), str(each.windows), *_cells(each)] for each in study.scores]
    return [
        f"Errors against the anemometer. Each of {BLOCKS} blocks of time was predicted by a fit to "
        "the others; in-sample figures are of a fit to all, and flatter it.",
        [["model", "windows", *_SCORE_HEADINGS], *rows],
        _verdict(study),
    ]


def sweeps(study: Study) -> Parts:
    parts: Parts = []
    for setting, heading in SETTINGS.items():
        reports = [each for each in study.sweeps if each.setting == setting]
        reports.sort(key=lambda each: each.model, reverse=True)
        if rows := [[LABELS[each.model], f"{each.value:g}", *_cells(each)] for each in reports]:
            parts.append([["model", heading, *_SCORE_HEADINGS], *rows])
    return ["The energy ratios under other settings:", *parts] if parts else []


def _verdict(study: Study) -> str:
    errors, match = {each.model: each.held_out_rmse_m_s for each in study.scores}, study.match
    physical, fused = errors["physical"], errors["fused"]
    if physical is None or fused is None:
        return "No window has a physical wind to fuse; the flags of `replay` say why."
    change = (
        f"takes the error from {physical:.2f} to {fused:.2f} m/s"
        if fused < 0.98 * physical
        else "does no better than the uncalibrated wind here"
    )
    caveat, r2 = "", next(each.held_out_r2 for each in study.scores if each.model == "fused")
    if r2 is not None and r2 < _POOR_R2:
        caveat = " But it follows little of the wind's change: do not rely on it."
    lead = f"Less the anemometer's own scatter of {match.reference_scatter_percent:.1f}%, its"
    is_stated = study.models.reference_scatter is not None
    if study.models.fusion.form.has_honest_sigma and not is_stated:
        lead = "Against the anemometer, its"
    return (
        f"The fused model, which is the one that a calibration uses, {change}. {lead} sigma is "
        f"typically {match.median_sigma_m_s:.2f} m/s.{caveat}"
    )


def _cells(report: ScoreReport) -> list[str]:
    values = (
        (report.held_out_rmse_m_s, 2),
        (report.held_out_r2, 3),
        (report.in_sample_rmse_m_s, 2),
        (report.in_sample_r2, 3),
    )
    return ["–" if value is None else f"{value:.{decimals}f}" for value, decimals in values]
