"""Ascents from any kind of file, and the one Dataset that they make."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from itugeo._read.tables.rows import check_size
from itugeo._units import Array
from itugeo._vocabulary import attributes

HEIGHTS = ("altitude", "geopotential_height")
HUMIDITIES = ("specific_humidity", "mixing_ratio", "dew_point", "relative_humidity")
# No fraction is greater than this, and no ascent stays drier than so many percent.
MOST_FRACTION = 1.5


@dataclass
class Ascent:
    """One sounding: its profiles, and the single values that go with them."""

    profiles: dict[str, Array]
    time: str | np.datetime64 | None = None
    facts: dict[str, float] = field(default_factory=dict)
    from_ground: bool = True  # a model's pressure levels go on under it


def upward(profiles: dict[str, Array]) -> Array:
    """Something that grows with height."""
    if "pressure" in profiles:
        return -profiles["pressure"]
    return next(profiles[name] for name in HEIGHTS if name in profiles)


def restart(rising: Array) -> int | None:
    """The level at which a second ascent begins. A balloon that sinks for a while is one ascent."""
    levels = np.flatnonzero(~np.isnan(rising))
    if levels.size < 3:
        return None
    values = rising[levels] * (1 if np.median(np.diff(rising[levels])) >= 0 else -1)
    back = np.maximum.accumulate(values) - values > np.ptp(values) / 2
    return int(levels[np.argmax(back)]) if back.any() else None


def _locate(ascent: Ascent) -> None:
    """Take what is not yet known of the place and the ground from the lowest measured level."""
    profiles, facts = ascent.profiles, ascent.facts
    if {"lat", "lon"} <= set(profiles):
        # -99.99 is a fill beside a latitude of -99.99, and a true longitude otherwise.
        profiles["lon"] = np.where(np.isnan(profiles["lat"]), np.nan, profiles["lon"])
    order = np.argsort(upward(profiles), kind="stable")
    order = order[~np.isnan(profiles["temperature"][order])]
    height = next((name for name in HEIGHTS if name in profiles), None)
    ground = {"surface_altitude": height} if height else {"surface_pressure": "pressure"}
    if not ascent.from_ground:
        ground = {}
    for fact, name in {"lat": "lat", "lon": "lon", **ground}.items():
        if name in profiles and math.isnan(facts.get(fact, math.nan)):
            facts[fact] = next((v for v in profiles[name][order] if not math.isnan(v)), math.nan)
    for name in ("lat", "lon"):
        profiles.pop(name, None)


def _times(labels: Sequence[object]) -> NDArray[np.generic]:
    """UTC times. Labels stay as they are unless they are ISO 8601: 01/02/2024 is ambiguous."""
    try:
        times = pd.to_datetime(labels, format="ISO8601", utc=True)
        return times.tz_localize(None).as_unit("ns").to_numpy()
    except ValueError:
        return np.array(labels, dtype=object)


def with_facts(ds: xr.Dataset, facts: pd.DataFrame, labels: Sequence[object]) -> xr.Dataset:
    """Profiles along (time, level), with the place, ground and time of each ascent."""
    facts = facts.dropna(axis=1, how="all")
    if {"lat", "lon"} <= set(facts):
        for name, column in facts.items():
            stated = column.dropna().unique()
            dims, values = ((), stated[0]) if len(stated) == 1 else ("time", column.to_numpy())
            ds[name] = dims, values, attributes(name)
        ds = ds.set_coords(["lat", "lon"])
    times = _times(labels)
    if not pd.isna(times).all():
        ds.coords["time"] = "time", times, {"long_name": "time of the sounding"}
    return ds


def as_dataset(ascents: list[Ascent], path: Path) -> xr.Dataset:
    for ascent in ascents:
        _locate(ascent)
    names = dict.fromkeys(name for ascent in ascents for name in ascent.profiles)
    levels = max(len(ascent.profiles["temperature"]) for ascent in ascents)
    check_size(path, 0, len(names) * len(ascents) * levels)
    ds = xr.Dataset()
    for name in names:
        padded = np.full((len(ascents), levels), np.nan)
        for row, ascent in zip(padded, ascents, strict=True):
            values = ascent.profiles.get(name, np.empty(0))
            row[: len(values)] = values
        ds[name] = ("time", "level"), padded, attributes(name)
    facts = pd.DataFrame([ascent.facts for ascent in ascents])
    ds = with_facts(ds, facts, [ascent.time for ascent in ascents])
    return ds.squeeze("time") if len(ascents) == 1 else ds


def as_launches(soundings: Sequence[tuple[str, xr.Dataset]]) -> xr.Dataset:
    """The soundings of several files along `time`. If one has no date, files' names label them."""
    parts = [ds.reset_coords([n for n in ("lat", "lon") if n in ds.coords]) for _, ds in soundings]
    common = set.intersection(*(set(ds.data_vars) for ds in parts))
    levels = max(ds.sizes["level"] for ds in parts)
    is_dated = all("time" in ds.coords and ds["time"].dtype.kind == "M" for ds in parts)
    for number, ds in enumerate(parts):
        # What only some launches have would be taken for all, and leave the others with no result.
        if common.intersection(HUMIDITIES) and common.intersection(("pressure", *HEIGHTS)):
            ds = ds.drop_vars(set(ds.data_vars) - common)
        ds = ds.pad(level=(0, levels - ds.sizes["level"]), keep_attrs=True)
        ds = ds if "time" in ds.dims else ds.expand_dims("time")
        labels = [soundings[number][0]] * ds.sizes["time"]
        parts[number] = ds if is_dated else ds.assign_coords(time=labels)
    ds = xr.concat(parts, "time", data_vars="all", coords="minimal", combine_attrs="drop_conflicts")
    places = [name for name in ("lat", "lon") if name in ds]
    for name in places:
        if (ds[name] == ds[name][0]).all():
            ds[name] = ds[name].isel(time=0, drop=True)
    ds = ds.set_coords(places)
    return ds.sortby("time") if is_dated else ds
