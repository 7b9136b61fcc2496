"""A store as CSV, as CF netCDF, or as an xarray Dataset."""
