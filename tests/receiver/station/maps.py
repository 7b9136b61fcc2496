"""Made-up maps of land about Yangjiang."""

import json

import numpy as np

LATITUDE_DEG, LONGITUDE_DEG = 21.56, 111.86
M_PER_DEG_NORTH, M_PER_DEG_EAST = 110_724, 103_578
"""On WGS84, there."""


def box(south_m, north_m, west_m, east_m):
    """A ring, anticlockwise."""
    east = LONGITUDE_DEG + np.array([west_m, east_m, east_m, west_m, west_m]) / M_PER_DEG_EAST
    north = LATITUDE_DEG + np.array([south_m, south_m, north_m, north_m, south_m]) / M_PER_DEG_NORTH
    return np.column_stack((east, north)).round(7).tolist()


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def feature(geometry, **properties):
    return {"type": "Feature", "properties": properties or None, "geometry": geometry}


def collection(*features, **members):
    return {"type": "FeatureCollection", "features": list(features), **members}


def saved(path, document, encoding="utf-8"):
    path.write_text(document if isinstance(document, str) else json.dumps(document), encoding)
    return str(path)


FAR_SHORE = polygon(box(-5e4, 5e4, 1140, 5e4))
"""The beam's azimuth meets it 1.2 km out."""
