"""Open NetCDF files under any name."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import xarray as xr


def open_netcdf(path: str | os.PathLike[str], **keywords: Any) -> xr.Dataset:
    """The file as a lazy Dataset that can be sent to workers. `keywords` go to `open_dataset`."""
    return xr.open_dataset(Path(path).resolve(), engine="netcdf4", **keywords)
