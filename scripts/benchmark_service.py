"""The parts of `benchmark.py` for throughput and coverage, and for series."""

from __future__ import annotations

from pathlib import Path

import xarray as xr
from timing import RNG, Rows, best, formatted, run, seconds

import itugeo

YEAR = 31_557_600
LINK = {"frequency": 20, "elevation": 30, "rain": True, "system_temperature": 200}


def throughput(folder: Path) -> Rows:
    world = itugeo.grid(0.25)
    one, ours = best(
        lambda: world.itu.availability(10, **LINK).compute(),
        lambda: world.itu.throughput(15, **LINK).compute(),
        times=2,
    )
    ratio = f"{ours / one:.1f} times its availability"
    yield "Throughput of DVB-S2 with rain and noise, 0.25° globe", seconds(ours), ratio
    field = world.lat + world.lon
    (span,) = best(lambda: field.itu.coverage(at_least=99, region="Russia"), times=3)
    yield "Coverage of Russia on that globe", seconds(span), ""


def series(folder: Path) -> Rows:
    london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
    drawing, ours = best(
        lambda: RNG.standard_normal(YEAR),
        lambda: london.itu.time_series(30, 30, range(YEAR)).rain.compute(scheduler="sync"),
        times=2,
    )
    ratio = f"{ours / drawing:.1f} times drawing its random numbers"
    yield "A year of rain at one site in steps of 1 s, one thread", seconds(ours), ratio
    site = "xarray.Dataset(coords={'lat': 51.5, 'lon': -0.14})"
    for years in (0.1, 1):
        total = f"{site}.itu.time_series(30, 30, range({round(years * YEAR)})).total"
        job = f"import itugeo, xarray; {total}.max().compute()"
        yield (
            f"The worst total of {years:g} year in steps of 1 s, new process",
            *formatted(run("-c", job)),
        )
