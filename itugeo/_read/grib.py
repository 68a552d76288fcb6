"""Open GRIB 1 and 2 through cfgrib, with its several kinds of level in one Dataset."""

from __future__ import annotations

import tempfile
import warnings
from pathlib import Path

import xarray as xr

from itugeo._errors import InputError

_LEVELS = ("isobaricInhPa", "hybrid")
# Kinds of level that hold one field for each column, and the names that would mislead on them.
# Others, such as the tropopause, have their own `t` and `pres` and are left out.
_COLUMNS = ("atmosphere", "atmosphereSingleLayer", "entireAtmosphere", "unknown")
_WHOLE_COLUMN = ("pwat", "tcwv", "tclw", "tciwv", "tcolw")
_RENAMED = {
    "surface": {"t": "skt", "z": "surface_geopotential", "gh": "orog", "pres": "sp"},
    "heightAboveGround": {"t": "t2m", "q": "sh2", "r": "r2", "dpt": "d2m"},
}


def _fields(path: Path) -> list[xr.DataArray]:
    try:
        import cfgrib
        import eccodes
    except (ImportError, RuntimeError):  # the latter if ecCodes' own library is absent
        raise InputError(
            f"{path} is GRIB, which needs cfgrib:", 'pip install "itugeo[grib]"'
        ) from None
    # cfgrib reads the file once for each parameter unless it can keep an index somewhere.
    with tempfile.TemporaryDirectory(prefix="itugeo-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # cfgrib's, of xarray's defaults
        options = {
            "indexpath": str(Path(folder, "{short_hash}.idx")),
            "errors": "raise",
            "read_keys": ["pv"],
            "squeeze": False,
        }
        try:
            groups = cfgrib.open_datasets(str(path), backend_kwargs=options, decode_timedelta=True)
        except (eccodes.GribInternalError, EOFError, KeyError, ValueError) as error:
            raise InputError(f"{path} cannot be read as GRIB ({error}):", "is it whole?") from None
    return [field.assign_attrs(group.attrs) for group in groups for field in group.values()]


def _usable(field: xr.DataArray, levels: str | None) -> xr.DataArray | None:
    """A field under a name that says where it is, or None if it is of no use here."""
    kind, name = field.attrs.get("GRIB_typeOfLevel"), str(field.name)
    if kind == "hybrid" and name in ("lnsp", "z") and field[kind].values.tolist() == [1]:
        return field.squeeze(kind, drop=True).rename(_RENAMED["surface"].get(name, name))
    if kind == levels:
        return field
    if kind == "heightAboveGround":
        if 2 not in field[kind] or name == "pres":
            return None
        field = field.sel({kind: [2]})
    elif not (kind in ("surface", "meanSea") or (kind in _COLUMNS and name in _WHOLE_COLUMN)):
        return None
    if kind in field.dims:
        field = field.isel({kind: 0}, drop=True)
    if name in _RENAMED.get(kind, {}):
        field = field.rename(_RENAMED[kind][name])
        field.attrs.pop("standard_name", None)
    return field


def open_grib(path: Path) -> list[xr.Dataset]:
    """A Dataset for each field that a loss may need, not yet read, with no dimension squeezed."""
    fields = _fields(path)
    # Sums and means have times of their own, and are kept only where there is nothing else.
    instant = [field for field in fields if field.attrs.get("GRIB_stepType") == "instant"]
    if any(field.name in ("t", "t2m") for field in instant):
        fields = instant
    depths = {
        kind: max(field.sizes.get(kind, 0) * (field.name == "t") for field in fields)
        for kind in _LEVELS
        if any(kind in field.dims for field in fields)
    }
    levels = max(depths, key=depths.__getitem__, default=None)
    found = [each for field in fields if (each := _usable(field, levels)) is not None]
    if not found:
        raise InputError(f"{path} has no field at the surface or on pressure or hybrid levels.")
    origin = ("GRIB_edition", "GRIB_centre", "GRIB_centreDescription", "institution")
    return [
        field.to_dataset().assign_attrs({k: field.attrs[k] for k in origin if k in field.attrs})
        for field in found
    ]
