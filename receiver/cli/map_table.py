"""What `ddm` prints and writes."""

import json
from collections.abc import Generator
from contextlib import closing
from pathlib import Path

from receiver.cli.terminal import console, print_json, say
from receiver.tasks.maps.map import MEANINGS, DelayDopplerMap, MapFlag, MapResult
from receiver.tasks.maps.map_file import writing_maps
from receiver.tasks.maps.wind_model import WindModel, save_model

_COLUMNS = (  # heading, field, width, format
    ("start s", "start_s", 7, ".10g"),
    ("sat", "satellite", 4, ""),
    ("wind m/s", "wind_m_s", 9, ".1f"),
    ("±", "wind_sigma_m_s", 4, ".1f"),
    ("SNR dB", "snr_db", 7, ".1f"),
    ("σ⁰ dB", "sigma0_db", 6, ".2f"),
    ("lat", "latitude_deg", 7, ".2f"),
    ("lon", "longitude_deg", 8, ".2f"),
    ("incid.", "incidence_deg", 7, ".1f"),
)
_MAX_PICTURED, _MAX_POINTS = 6, 4000


class _Album:
    """What a picture shows of a series of any length: a few maps, and evenly thinned products."""

    def __init__(self) -> None:
        self.maps: dict[tuple[str, float | None], DelayDopplerMap] = {}
        self.series: list[MapResult] = []
        self._stride, self._seen = 1, dict[str, int]()

    def add(self, each: DelayDopplerMap, result: MapResult) -> None:
        key = each.satellite, each.true_wind_m_s
        if len(self.maps) < _MAX_PICTURED or key in self.maps:
            self.maps[key] = max(self.maps.get(key, each), each, key=_merit)
        number = self._seen[each.satellite] = self._seen.get(each.satellite, -1) + 1
        if number % self._stride == 0:
            self.series.append(result)
        if len(self.series) > _MAX_POINTS:
            thinned = sorted(self.series, key=lambda each: each.satellite)[::2]
            self.series, self._stride = thinned, 2 * self._stride


def show_maps(
    maps: Generator[DelayDopplerMap, None, None], out: Path, picture: Path | None, as_json: bool
) -> None:
    album, flags, simulated = _Album(), dict[str, None](), False
    with writing_maps(out) as writer, closing(maps):
        for each in maps:
            assert each.products
            writer.append(each)
            album.add(each, each.products)
            flags |= dict.fromkeys(each.products.flags)
            simulated |= each.simulated
            if as_json:
                print_json(each.products, true_wind_m_s=each.true_wind_m_s)
                continue
            headings, cells = _row(each)
            if writer.count == 1:
                console().print(" ".join(headings), style="bold", soft_wrap=True)
            console().print(" ".join(cells).rstrip(), soft_wrap=True)
    notes = [f"{flag}: {MEANINGS[MapFlag(flag)]}" for flag in flags]
    count = f"{writer.count} {'simulated ' * simulated}map{'s' * (writer.count > 1)}"
    if picture:
        from receiver.display.figures.maps import write_maps_page

        shown = list(album.maps.values())
        table = [_row(shown[0])[0], *(_row(each)[1] for each in shown)]
        write_maps_page(picture, f"{out.name}: {count}", shown, [table, *notes], album.series)
    if not as_json:
        say()
        for note in notes:
            say(note)
        say(f"Wrote {count} to {out}{f', and {picture}' if picture else ''}.")


def show_fit(model: WindModel, out: Path, as_json: bool) -> None:
    save_model(out, model)
    if as_json:
        fields = model.model_dump(exclude={"format", "version"})
        print(json.dumps({"kind": "wind_model"} | fields, allow_nan=False))
        return
    low_db, high_db = model.sigma0_range_db or (0, 0)
    sign = "−" if model.c_m_s < 0 else "+"
    say(f"U = {model.a_m_s:.5g}·exp(−{-model.b_per_db:.4f}·σ⁰) {sign} {abs(model.c_m_s):.2f} m/s")
    say(
        f"From {model.cases} {'simulated ' * model.simulated}cases, with σ⁰ from {low_db:.1f} to "
        f"{high_db:.1f} dB. On cases held out, the bias is {model.held_out_bias_m_s:.2f} m/s and "
        f"the RMSE {model.held_out_rmse_m_s:.2f} m/s."
    )
    say(f"Wrote {out}; use it with --wind-model.")


def _row(each: DelayDopplerMap) -> tuple[list[str], list[str]]:
    """Headings and cells."""
    assert each.products
    values = [
        (name, getattr(each.products, key), width, form) for name, key, width, form in _COLUMNS
    ]
    if each.true_wind_m_s is not None:
        values.insert(4, ("true", each.true_wind_m_s, 5, ".1f"))
    headings = [name.rjust(width) for name, _, width, _ in values]
    cells = [("–" if v is None else format(v, form)).rjust(width) for _, v, width, form in values]
    return [*headings, " flags"], [*cells, " " + " ".join(each.products.flags)]


def _merit(each: DelayDopplerMap) -> tuple[int, float]:
    """A whole map before a short one, and then the stronger."""
    snr_db = each.products.snr_db if each.products else None
    return each.looks, -1000.0 if snr_db is None else snr_db
