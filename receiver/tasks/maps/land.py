"""A land mask, from a netCDF grid."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray

from dsp.arrays import Booleans
from dsp.orbital.land import LandMask
from receiver.core.errors import InputError, blaming

MAX_CELLS = 2**26
_BLOCK_CELLS = 2**22
_AXES = {"latitude": "lat|latitude|y", "longitude": "lon|long|longitude|x"}


def read_land_mask(path: Path) -> LandMask:
    with blaming(f"cannot read {path}"), path.open("rb") as file:
        engine = {b"\x89HDF": "h5netcdf", b"CDF\1": "scipy", b"CDF\2": "scipy"}.get(file.read(4))
    if engine is None:
        raise InputError(f"{path} is no land mask: it should be netCDF-3 or netCDF-4")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about other people's metadata
            with xarray.open_dataset(path, engine=engine, decode_times=False) as dataset:
                return _mask_of(dataset)
    except (OSError, ValueError, TypeError, KeyError, IndexError, RuntimeError) as error:
        raise InputError(f"{path} is no land mask: {error}") from None


def _mask_of(dataset: Any) -> LandMask:
    latitude, longitude = (_axis(dataset, name) for name in _AXES)
    if not (np.abs(latitude) <= 90).all() or not (np.abs(longitude) <= 360).all():
        raise ValueError("its latitudes and longitudes are not in degrees")
    plane = (*latitude.dims, *longitude.dims)
    grids = [each for each in dataset.data_vars.values() if set(each.squeeze().dims) == set(plane)]
    named = [each for each in grids if re.search("(?i)land|mask|lsm", str(each.name))]
    if len(grids := named or grids) != 1:
        raise ValueError(f"it should have one grid by latitude and longitude, and has {len(grids)}")
    if grids[0].size > MAX_CELLS:
        raise ValueError(f"it is over the limit of {MAX_CELLS:,} cells; crop or coarsen it")
    is_land = _land_of(grids[0].squeeze().transpose(*plane))
    return LandMask(latitude.values.astype(float), longitude.values.astype(float), is_land)


def _axis(dataset: Any, name: str) -> Any:
    for key, each in dataset.variables.items():
        is_named = re.fullmatch(_AXES[name], str(key).lower())
        if (is_named or each.attrs.get("standard_name") == name) and each.ndim == 1 < each.size:
            return each
    raise ValueError(f"it has no axis of {name}")


def _land_of(grid: Any) -> Booleans:
    """1 is land, unless the grid is named after the water alone. What is missing is land."""
    name = str(grid.attrs.get("standard_name", grid.name)).lower()
    marks_water = bool(re.search("sea|water|ocean", name)) and "land" not in name
    full = 100 if grid.attrs.get("units") in ("%", "percent") else 1
    is_land, rows = np.empty(grid.shape, bool), max(_BLOCK_CELLS // grid.shape[1], 1)
    for first in range(0, len(is_land), rows):
        share = grid[first : first + rows].values / full
        if (np.abs(share - 0.5) > 0.501).any():
            raise ValueError(f"{grid.name} should run from 0 on water to 1 on land")
        is_land[first : first + rows] = ~(share > 0.5 if marks_water else share < 0.5)
    return is_land
