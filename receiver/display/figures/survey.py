"""The page of `seaglint plan`: the sky, a timetable and a map of the footprints."""

from pathlib import Path

import numpy as np
from plotly.colors import qualitative
from plotly.graph_objects import Figure

from dsp.arrays import Complexes, Floats
from dsp.geometry.antenna import Antenna
from dsp.geometry.shore import Shore, is_in_sectors
from dsp.geometry.sky import SeaView
from dsp.planning.coverage import runs
from receiver.display.figures.page import Callout, write_page
from receiver.tasks.survey import Survey, reports
from receiver.tasks.survey.reports import TYPICAL_WIND_M_S

_WATER = "rgba(80, 160, 220, 0.18)"
_GROUND = {"water in sight": "#e3f0f9", "hidden": "#c9ced6", "land": "#d9c9a0"}
_MAP_PIXELS = 500
_MARGIN = {"t": 70, "b": 50}


def write_survey(path: Path, title: str, survey: Survey) -> None:
    names = sorted({each.satellite for each in survey.passes if each.usable})
    palette = qualitative.Dark24
    colours = {name: palette[index % len(palette)] for index, name in enumerate(names)}
    precision = reports.precision(survey)
    parts = [
        Callout(reports.where_to_point(survey)),
        *reports.setting(survey),
        _sky(survey, colours),
        *(precision if survey.outlooks else []),
        *reports.pointing(survey),
        *([_timetable(survey, colours)] if colours and survey.site.start_time else []),
        *([_footprints(survey, colours)] if colours or survey.view.shore else []),
        *([_tails(survey, colours)] if colours else []),
        *reports.land(survey),
        *reports.passes(survey),
        *([] if survey.outlooks else precision),
    ]
    write_page(path, title, parts)


def _sky(survey: Survey, colours: dict[str, str]) -> Figure:
    figure, view = Figure(), survey.view

    def draw(name: str, azimuth_deg: Floats, elevation_deg: Floats, /, **style: object) -> None:
        style = {"mode": "lines", "hovertemplate": "az %{theta:.0f}, el %{r:.0f}°"} | style
        figure.add_scatterpolar(name=name, theta=azimuth_deg, r=elevation_deg, **style)

    draw("water", *_water_outline(view), fill="toself", fillcolor=_WATER, line_width=0)
    if view.shore and view.shore.land:
        _add_land(figure, view.shore)
    for track in survey.tracks:
        above = np.where(track.elevation_deg >= 0, track.elevation_deg, np.nan)
        faint = {"color": "#ccd1d9", "width": 1}
        draw(track.satellite.name, track.azimuth_deg[::4], above[::4], line=faint, showlegend=False)
    for track in survey.tracks:
        if (name := track.satellite.name) in colours:
            is_usable = view.is_usable(track.azimuth_deg, track.elevation_deg)
            usable = np.where(is_usable, track.elevation_deg, np.nan)
            bold = {"color": colours[name], "width": 2.5}
            draw(name, track.azimuth_deg, usable, line=bold, showlegend=False)
    for each in survey.passes:  # a geostationary satellite's track is too short to see
        dot = {
            "mode": "markers",
            "marker": {"color": colours.get(each.satellite, "grey"), "size": 7},
        }
        angles_deg = np.array([[each.azimuth_deg], [each.elevation_deg]])
        draw(each.satellite, *angles_deg, showlegend=False, **dot)
    edge = {"color": "black", "dash": "dash", "width": 1.5}
    label = f"beam, to −{view.beam_edge_db:g} dB"
    if echo_db := survey.site.echo_edge_db:
        label = f"beam, to −{echo_db:g} dB of the whole echo"
    draw(label, *_beam_outline(view.judged_beam, view.beam_edge_db), line=edge)
    for aim, symbol, colour in ((survey.present, "x", "black"), (survey.best, "star", "orange")):
        if aim:
            marker = {"symbol": symbol, "color": colour, "size": 14, "line": {"width": 1}}
            angles_deg = np.array([[aim.azimuth_deg], [aim.tilt_deg]])
            purpose = " for slopes" * bool(survey.outlooks and aim is survey.best)
            draw(f"{aim.which} pointing{purpose}", *angles_deg, mode="markers", marker=marker)
    compass = {
        "tickvals": list(range(0, 360, 45)),
        "ticktext": ["N", "45°", "E", "135°", "S", "225°", "W", "315°"],
    }
    return figure.update_layout(
        title="The sky, with the beam and the water mirrored into it; usable stretches in colour",
        polar_angularaxis={
            "linecolor": "grey",
            "rotation": 90,
            "direction": "clockwise",
            **compass,
        },
        polar_barmode="overlay",
        polar_radialaxis={
            "range": [90, 0],
            "tickvals": [60, 30],
            "ticksuffix": "°",
            "angle": 180,
            "tickangle": 180,
        },
        height=680,
        margin=_MARGIN,
    )


def _add_land(figure: Figure, shore: Shore) -> None:
    """Bars along each degree of azimuth, over the elevations whose specular points are unseen."""
    elevation_deg = np.arange(90) + 0.5
    bars = [
        (azimuth_deg, run.stop, run.start - run.stop)
        for azimuth_deg in range(360)
        for run in runs(~shore.mirrors(azimuth_deg, elevation_deg))
    ]
    theta, base, r = np.reshape(bars, (-1, 3)).T
    marker = {"color": _GROUND["land"], "line": {"color": _GROUND["land"], "width": 0.5}}
    figure.add_barpolar(
        name="land, or hidden",
        theta=theta,
        base=base,
        r=r,
        width=1,
        marker=marker,
        hoverinfo="skip",
    )


def _water_outline(view: SeaView) -> tuple[Floats, Floats]:
    """Out along the lowest elevation and back along the highest; they meet between sectors."""
    azimuth_deg, (low_deg, high_deg) = np.linspace(0, 360, 721), view.elevations_deg
    outer = np.where(is_in_sectors(view.water_deg, azimuth_deg), low_deg, high_deg)
    inner = np.full_like(azimuth_deg, high_deg)
    return np.concatenate([azimuth_deg, azimuth_deg[::-1]]), np.concatenate([outer, inner])


def _beam_outline(antenna: Antenna, loss_db: float) -> tuple[Floats, Floats]:
    """Where the beam has lost so much. Mirrored into the sky, its underside is uppermost."""
    around = np.linspace(0, 2 * np.pi, 361)
    radius = np.radians(antenna.edge_deg(loss_db, around - np.pi / 2))
    tilt = np.radians(antenna.tilt_deg)
    upright = (np.cos(radius) + 1j * np.sin(radius) * np.cos(around)) * np.exp(1j * tilt)
    aside_deg = np.degrees(np.arctan2(np.sin(radius) * np.sin(around), upright.real))
    elevation_deg = np.degrees(np.arcsin(np.clip(upright.imag, -1, 1)))
    return antenna.azimuth_deg + aside_deg, np.where(elevation_deg >= 0, elevation_deg, np.nan)


def _timetable(survey: Survey, colours: dict[str, str]) -> Figure:
    figure = Figure()
    timed = [each for each in survey.passes if each.start_time]
    for each in timed:
        line = {"color": colours[each.satellite], "width": 10}
        times, rows = [each.start_time, each.stop_time], [each.satellite] * 2
        figure.add_scatter(x=times, y=rows, mode="lines", line=line, name=each.satellite)
    return figure.update_layout(
        title="When each satellite is usable",
        xaxis_title="UTC",
        yaxis={"categoryorder": "category descending", "dtick": 1},
        height=160 + 18 * len(colours),
        showlegend=False,
        margin=_MARGIN,
    )


def _footprints(survey: Survey, colours: dict[str, str]) -> Figure:
    """Points are north + j·east, so that an azimuth is a plain rotation."""
    figure, around, shown = Figure(), np.linspace(0, 2 * np.pi, 61), set()
    reaches_m = [each.footprint_far_m for each in survey.passes if each.footprint_far_m]
    for each in survey.passes:
        near_m, far_m, width_m = each.footprint_near_m, each.footprint_far_m, each.footprint_width_m
        if near_m is None or far_m is None or width_m is None:
            continue
        name, turn = each.satellite, np.exp(1j * np.radians(each.azimuth_deg))
        along_m = (near_m + far_m + (far_m - near_m) * np.cos(around)) / 2
        edge_m = (along_m + 0.5j * width_m * np.sin(around)) * turn
        point_m = each.specular_distance_m * turn
        style = {"name": name, "legendgroup": name, "line": {"color": colours[name], "width": 1}}
        figure.add_scatter(x=edge_m.imag, y=edge_m.real, mode="lines", showlegend=False, **style)
        figure.add_scatter(
            x=[point_m.imag],
            y=[point_m.real],
            mode="markers",
            showlegend=name not in shown,
            **style,
        )
        shown.add(name)
    title = f"Specular points and patches on the sea, in a wind of {TYPICAL_WIND_M_S:g} m/s"
    reaches_m = reaches_m or [20 * survey.site.height_above_sea_m]
    return _as_map(figure, title, survey.view.shore, reaches_m)


def _tails(survey: Survey, colours: dict[str, str]) -> Figure:
    figure, shown, reaches_m = Figure(), set(), []
    for each in survey.passes:
        left_deg, right_deg, far_m = each.tail_left_deg, each.tail_right_deg, each.tail_far_m
        if left_deg is None or right_deg is None or far_m is None:
            continue
        arc = np.exp(1j * np.radians(left_deg + np.linspace(0, (right_deg - left_deg) % 360, 20)))
        edge_m = np.concatenate(
            [each.tail_near_m * arc, far_m * arc[::-1], each.tail_near_m * arc[:1]]
        )
        figure.add_scatter(
            x=edge_m.imag,
            y=edge_m.real,
            mode="lines",
            name=each.satellite,
            legendgroup=each.satellite,
            showlegend=each.satellite not in shown,
            line={"color": colours[each.satellite], "width": 1.5},
            hovertemplate=f"{each.tail_water_share:.0%} water",
        )
        shown.add(each.satellite)
        reaches_m.append(far_m)
    title = "Where the echoes' tails would come from on an open sea"
    return _as_map(figure, title, survey.view.shore, reaches_m)


def _as_map(figure: Figure, title: str, shore: Shore | None, reaches_m: list[float]) -> Figure:
    """With the antenna, and any shore to beyond most of these distances."""
    mast = {"symbol": "triangle-up", "color": "black", "size": 13}
    figure.add_scatter(x=[0], y=[0], mode="markers", marker=mast, name="antenna", legendrank=0)
    if shore:
        axis_m = 1.5 * np.quantile(reaches_m, 0.8) * np.linspace(-1, 1, _MAP_PIXELS)
        figure.add_heatmap(
            x=axis_m,
            y=axis_m,
            z=_ground(shore, axis_m[:, None] + 1j * axis_m),
            zmin=0,
            zmax=2,
            colorscale=list(_GROUND.values()),
            showscale=False,
            hoverinfo="skip",
        )
        for name, colour in _GROUND.items():
            square = {"symbol": "square", "color": colour, "size": 13}
            figure.add_scatter(
                x=[None], y=[None], mode="markers", marker=square, name=name, legendrank=1
            )
        shown = {"range": axis_m[[0, -1]], "constrain": "domain"}
        figure.update_layout(xaxis=shown, yaxis=shown)
    return figure.update_layout(
        title=title,
        xaxis_title="east, m",
        yaxis={"title": "north, m", "scaleanchor": "x"},
        height=620,
        margin=_MARGIN,
    )


def _ground(shore: Shore, points_m: Complexes) -> np.ndarray:
    """The place of each point in `_GROUND`. Seen from far above, land hides nothing."""
    where = np.angle(points_m, deg=True), np.abs(points_m)
    views = shore, Shore(1e9, shore.land)
    return np.sum([~each.sees_water(*where) for each in views], axis=0).astype(np.uint8)
