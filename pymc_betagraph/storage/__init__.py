"""Saved fits: the NetCDF file and its versions."""
