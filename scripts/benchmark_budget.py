"""The parts of `benchmark.py` for the whole budget, and for planning with it."""

from __future__ import annotations

from functools import partial
from pathlib import Path

import numpy as np
import xarray as xr
from benchmark_maps import sets_of_maps
from timing import CELLS, RNG, Rows, best, formatted, itu_rpy, run, seconds

import itugeo

LINK = {"frequency": 30, "elevation": 30, "rain": True, "antenna_diameter": 1}


def total(maps: str) -> object:
    return itugeo.grid(0.25).itu.attenuation(probability=0.1, maps=maps, **LINK).compute()


def availability(maps: str) -> object:
    return itugeo.grid(0.25).itu.availability(10, maps=maps, **LINK).compute()


def rain(folder: Path) -> Rows:
    coarse, names = itugeo.grid(2), sets_of_maps()
    lat, lon = np.meshgrid(coarse.lat, coarse.lon, indexing="ij")
    works = [partial(work, name) for name in names for work in (total, availability)]
    theirs, *ours = best(partial(itu_rpy, lat, lon, 0.1, rain=True), *works, times=4)
    theirs /= lat.size
    yield "ITU-Rpy with rain, 2° globe", f"{seconds(theirs)} a cell", ""
    for name, one, inverted in zip(names, ours[::2], ours[1::2], strict=True):
        ratio = f"{theirs * CELLS / one:.0f} times ITU-Rpy"
        yield f"Total with rain, 0.25° globe, {name} maps", seconds(one), ratio
        yield (
            "Its availability at 10 dB",
            seconds(inverted),
            f"{inverted / one:.1f} times the total",
        )
    world = "import itugeo; itugeo.grid(0.25).itu"
    code = f"{world}.attenuation(probability=0.1, **{LINK}).compute()"
    yield "Total with rain in a new process", *formatted(run("-c", code))
    code = f"{world}.availability(10, **{LINK}).compute()"
    yield "Its availability in a new process", *formatted(run("-c", code))

    london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
    one, theirs = best(
        lambda: float(london.itu.attenuation(probability=0.1, **LINK).total),
        partial(itu_rpy, 51.5, -0.14, 0.1, rain=True),
        times=100,
    )
    yield "One site with rain", seconds(one), f"{one / theirs:.2f} of ITU-Rpy's {seconds(theirs)}"


def networks(folder: Path) -> Rows:
    lat, lon = RNG.uniform(40, 55, 30), RNG.uniform(-5, 25, 30)
    gateways = xr.Dataset(coords={"lat": ("site", lat), "lon": ("site", lon)})
    (span,) = best(lambda: gateways.itu.diversity(10, 50, 35, needed=27), times=2)
    yield "Diversity of 27 of 30 gateways in Europe", seconds(span), ""
    jobs = {
        "Diversity map, 0.25° globe": (
            "partner = xarray.Dataset(coords={'lat': 51.5, 'lon': -0.14});"
            "itugeo.grid(0.25).itu.diversity(10, 50, 35, partner=partner).compute()"
        ),
        "Availability with rain under 1,584 satellites, 1° globe": (
            "world = itugeo.grid(1);"
            "shares = world.itu.elevation_shares(itugeo.walker(550, 53, 72, 22), 25);"
            "world.itu.availability(8, 20, shares=shares, rain=True).compute()"
        ),
    }
    for label, job in jobs.items():
        turns = [run("-c", f"import itugeo, xarray; {job}") for _ in range(2)]  # one may compile
        yield f"{label}, new process", *formatted(min(turns))
