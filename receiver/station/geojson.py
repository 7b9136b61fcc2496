"""Land from a GeoJSON file, as edges in metres about the site."""

import hashlib
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pymap3d
import shapely

from dsp.arrays import Booleans, Floats, wrapped_deg
from dsp.geometry.shore import Land
from dsp.geometry.sky import Place
from receiver.core.errors import InputError
from receiver.core.files import decode_text, read_unzipped

MAX_BYTES, MAX_POLYGONS = 16 * 2**20, 50_000
USUAL_HEIGHT_M = 10.0
"""Of a low shore with its trees and houses."""
FARTHEST_LAND_KM = 300.0

_REACH_DEG, _KM_PER_DEG = 9.0, 111.2
_LONGEST_EDGE_DEG, _MAX_SHORE_DEG = 0.05, 50_000.0
"""Edges are straight in degrees, and so curved on the ground."""
_MAX_WINDING, _MAX_MENDED_WINDING = 1000.0, 100.0
"""An outline's length over its width. A tangle takes minutes to check, and longer to mend."""
_OTHER_FORMATS = {b"PK": "a zip file", b"\0\0\x27\x0a": "a shapefile", b"SQLite": "a GeoPackage"}
_CONVERT = "convert it with `ogr2ogr -t_srs EPSG:4326 land.geojson FILE`"


class LandFile(NamedTuple):
    land: Land
    line_count: int
    """Lines have no inside, and are left out."""
    digest: str


def read_land(path: Path, place: Place) -> LandFile:
    """What lies within about 1,000 km of the place."""
    content = read_unzipped(path, MAX_BYTES)
    try:
        document = _parsed(content)
        shapes = list(_shapes(document, USUAL_HEIGHT_M))
        polygons, heights_m = _polygons(shapes)
        _check_is_near(polygons, place)
        land = _edges(polygons, heights_m, document.get("bbox"), place)
        land.crossings()
    except RecursionError:
        raise InputError(f"site.land: {path} is nested too deeply to be GeoJSON") from None
    except (ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(f"site.land: {path}: {error}") from None
    line_count = sum(each.kind.endswith("LineString") for each in shapes)
    shape = np.concatenate([shapely.get_coordinates(polygons).ravel(), heights_m])
    return LandFile(land, line_count, hashlib.sha256(shape.tobytes()).hexdigest())


def _parsed(content: bytes) -> Any:
    for start, name in _OTHER_FORMATS.items():
        if content.startswith(start):
            raise ValueError(f"it is {name}, not GeoJSON; {_CONVERT}")
    if not (text := decode_text(content).strip()):
        raise ValueError("it is empty")
    if text.startswith("<"):
        raise ValueError(f"it is KML, other XML or a web page, not GeoJSON; {_CONVERT}")
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"it is not JSON, or is cut short: {error}") from None


class _Shape(NamedTuple):
    kind: str
    coordinates: Any
    height_m: float


def _shapes(node: Any, height_m: float) -> Iterator[_Shape]:
    kind = node.get("type") if isinstance(node, dict) else None
    if kind in ("FeatureCollection", "GeometryCollection"):
        key = "features" if kind == "FeatureCollection" else "geometries"
        for each in _listed(node.get(key), f"the {key} of a {kind}"):
            yield from _shapes(each, height_m)
    elif kind == "Feature":
        if node.get("geometry") is not None:
            yield from _shapes(node["geometry"], _height_m(node.get("properties")))
    elif kind == "MultiPolygon":
        for each in _listed(node.get("coordinates"), "the coordinates of a MultiPolygon"):
            yield _Shape("Polygon", each, height_m)
    elif kind in ("Polygon", "LineString", "MultiLineString", "Point", "MultiPoint"):
        yield _Shape(kind, node.get("coordinates"), height_m)
    elif kind == "Topology":
        raise ValueError(f"it is TopoJSON, not GeoJSON; {_CONVERT}")
    else:
        found = "something with no type" if kind is None else f"the type {str(kind)[:40]!r}"
        raise ValueError(f"it has {found} where GeoJSON has a Feature, a Polygon or a collection")


def _listed(value: Any, name: str) -> list[Any]:
    if not isinstance(value, list):
        raise ValueError(f"{name} should be a list")
    return value


def _height_m(properties: Any) -> float:
    """Editors keep what is typed into a table as text, and an empty cell as "" or null."""
    named = properties.items() if isinstance(properties, dict) else ()
    value = next((each for key, each in named if key.strip().lower() == "height_m"), None)
    if value is None or value == "":
        return USUAL_HEIGHT_M
    try:
        if 0 <= (height_m := float(str(value))) <= 9000:
            return height_m
    except ValueError:
        pass
    raise ValueError(f"height_m = {str(value)[:40]!r} should be a number from 0 to 9000")


def _polygons(shapes: list[_Shape]) -> tuple[Any, Floats]:
    """An array of valid geometries, and their heights."""
    filled = [each for each in shapes if each.kind == "Polygon" and each.coordinates != []]
    if not filled and any(each.kind.endswith("LineString") for each in shapes):
        raise ValueError("it has only lines, which do not say which side is land; draw polygons")
    if not filled:
        raise ValueError("it has no polygon")
    if len(filled) > MAX_POLYGONS:
        raise ValueError(f"it is over the limit of {MAX_POLYGONS:,} polygons; crop it")
    polygons = np.empty(len(filled), object)
    for number, each in enumerate(filled):
        listed = _listed(each.coordinates, f"the coordinates of polygon {number + 1}")
        outline, *holes = (_ring(ring, number + 1) for ring in listed)
        polygons[number] = shapely.Polygon(outline, holes)
    _check_degrees(shapely.total_bounds(polygons))
    west, south, east, north = shapely.bounds(polygons).T
    windings = shapely.length(polygons) / np.maximum(np.hypot(east - west, north - south), 1e-9)
    if windings.max() > _MAX_WINDING:
        raise ValueError(f"polygon {windings.argmax() + 1} is a tangle; are its corners in order?")
    for number in np.flatnonzero(~shapely.is_valid(polygons)).tolist():
        polygons[number] = _mended(polygons[number], number + 1, windings[number])
    return polygons, np.array([each.height_m for each in filled])


def _ring(positions: Any, number: int) -> Floats:
    """(corners, 2), without any altitudes."""
    try:
        ring = np.array([each[:2] for each in positions if isinstance(each, list)], float)
        if ring.shape == (len(positions), 2) and len(ring) >= 3 and np.isfinite(ring).all():
            return ring
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(
        f"polygon {number} should be a list of rings, each of three [longitude, latitude] or more"
    )


def _check_degrees(bounds: Floats) -> None:
    across, up = np.abs(bounds.reshape(2, 2)).max(axis=0)
    if max(across, up) > 360:
        raise ValueError(
            f"it has a coordinate of {max(across, up):.7g}, so it is projected, not in degrees; "
            + _CONVERT
        )
    if up > 90:
        raise ValueError(f"it has a latitude of {up:g}°; GeoJSON has the longitude first")


def _mended(polygon: Any, number: int, winding: float) -> Any:
    """Published shores have small loops. A large one means that the corners are out of order."""
    if winding <= _MAX_MENDED_WINDING:
        mended = shapely.make_valid(polygon, method="structure", keep_collapsed=False)
        if abs(mended.area - polygon.area) < 0.02 * mended.area:
            return mended
    reason = shapely.is_valid_reason(polygon).replace("[", " at [").lower()
    raise ValueError(f"polygon {number} has no clear inside: {reason}")


def _check_is_near(polygons: Any, place: Place) -> None:
    def away_km(east_deg: float, north_deg: float) -> float:
        """To the nearest polygon's bounding box."""
        west, south, east, north = np.nan_to_num(shapely.bounds(polygons), nan=1e3).T
        aside_deg = np.abs(wrapped_deg((west + east) / 2 - east_deg)) - (east - west) / 2
        aside_deg = np.maximum(aside_deg, 0) * math.cos(math.radians(place.latitude_deg))
        along_deg = north_deg - np.clip(north_deg, south, north)
        return float(np.hypot(aside_deg, along_deg).min()) * _KM_PER_DEG

    north_deg, east_deg = place.latitude_deg, float(wrapped_deg(place.longitude_deg))
    distance_km = away_km(east_deg, north_deg)
    if distance_km > 20 + 10 * away_km(north_deg, east_deg):
        raise ValueError(
            "latitude and longitude seem to be swapped, in the file or in [site]; GeoJSON has the "
            "longitude first"
        )
    if distance_km > FARTHEST_LAND_KM:
        slips = {"longitude": (-east_deg, north_deg), "latitude": (east_deg, -north_deg)}
        wrong = [name for name, each in slips.items() if away_km(*each) < FARTHEST_LAND_KM]
        hint = f"; is the sign of site.{wrong[0]}_deg wrong?" if wrong else ""
        raise ValueError(
            f"it has no land within {FARTHEST_LAND_KM:g} km of the site, which is at latitude "
            f"{north_deg:g}°, longitude {east_deg:g}°{hint}"
        )


def _edges(polygons: Any, heights_m: Floats, bbox: Any, place: Place) -> Land:
    north_deg = place.latitude_deg
    wide_deg = min(_REACH_DEG / max(math.cos(math.radians(north_deg)), 1e-3), 60)
    south_deg, top_deg = north_deg - _REACH_DEG, north_deg + _REACH_DEG
    middles_deg = wrapped_deg(place.longitude_deg) + np.array([-360, 0, 360])
    near = shapely.box(middles_deg - wide_deg, south_deg, middles_deg + wide_deg, top_deg)
    parts, of_polygon = shapely.get_parts(
        shapely.intersection(polygons, shapely.MultiPolygon(near)), return_index=True
    )
    if shapely.length(parts).sum() > _MAX_SHORE_DEG:
        raise ValueError("its shores are too long; simplify them, or crop the map")
    parts = shapely.orient_polygons(shapely.segmentize(parts, _LONGEST_EDGE_DEG))
    rings, of_part = shapely.get_rings(parts, return_index=True)
    corners_deg, of_ring = shapely.get_coordinates(rings, return_index=True)
    if not len(corners_deg):
        raise ValueError("its polygons enclose no land near the site")
    east_m, north_m, _ = pymap3d.geodetic2enu(
        *corners_deg.T[::-1], 0, north_deg, place.longitude_deg, 0
    )
    corners_m, first = north_m + 1j * east_m, np.flatnonzero(np.diff(of_ring) == 0)
    height_m = heights_m[of_polygon[of_part[of_ring[first]]]]
    is_cut = _is_along(bbox, corners_deg[first], corners_deg[first + 1])
    return Land(corners_m[first], corners_m[first + 1], np.where(is_cut, np.inf, height_m))


def _is_along(bbox: Any, start_deg: Floats, end_deg: Floats) -> Booleans:
    """Which edges lie on a side of the file's `bbox`, where a larger map was cut."""
    is_box = isinstance(bbox, list) and len(bbox) in (4, 6)
    if not (is_box and all(isinstance(each, int | float) and abs(each) < 1e9 for each in bbox)):
        return np.zeros(len(start_deg), bool)
    sides_deg = np.array(bbox, float).reshape(2, 1, -1)[..., :2]
    is_on = (np.abs(start_deg - sides_deg) < 1e-6) & (np.abs(end_deg - sides_deg) < 1e-6)
    return is_on.any(axis=(0, 2))
