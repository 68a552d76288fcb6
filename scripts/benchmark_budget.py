"""The parts of `benchmark.py` for the whole budget, and for planning with it."""

from __future__ import annotations

import os
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr
from benchmark_maps import sets_of_maps
from timing import CELLS, RNG, Rows, best, formatted, itu_rpy, new_frequency, run, seconds

import itugeo

LINK = {"elevation": 30, "rain": True, "antenna_diameter": 1}


def total(maps: str, step: float = 0.25) -> object:
    places = itugeo.grid(step)
    return places.itu.attenuation(new_frequency(), probability=0.1, maps=maps, **LINK).compute()


def availability(maps: str) -> object:
    return itugeo.grid(0.25).itu.availability(10, new_frequency(), maps=maps, **LINK).compute()


def rain(folder: Path) -> Rows:
    coarse, names = itugeo.grid(4), sets_of_maps()
    lat, lon = np.meshgrid(coarse.lat, coarse.lon, indexing="ij")
    works = [partial(work, name) for name in names for work in (total, availability)]
    theirs, *ours = best(partial(itu_rpy, lat, lon, 0.1, rain=True), *works, times=4)
    theirs /= lat.size
    yield "ITU-Rpy with rain, 4° globe", f"{seconds(theirs)} a cell", ""
    for name, one, inverted in zip(names, ours[::2], ours[1::2], strict=True):
        ratio = f"{theirs * CELLS / one:.0f} times ITU-Rpy"
        yield f"Total with rain, 0.25° globe, {name} maps", seconds(one), ratio
        yield (
            "Its availability at 10 dB",
            seconds(inverted),
            f"{inverted / one:.1f} times the total",
        )
    fine, *spans = best(*(partial(total, "2019", step) for step in (0.25, 1, 5)))
    for step, span in zip((1, 5), spans, strict=True):
        yield f"Total with rain, {step}° globe", seconds(span), f"{span / fine:.2f} of 0.25°"
    world = "import itugeo; itugeo.grid(0.25).itu"
    code = f"{world}.attenuation(30, probability=0.1, **{LINK}).compute()"
    yield "Total with rain in a new process", *formatted(run("-c", code))
    code = f"{world}.availability(10, 30, **{LINK}).compute()"
    yield "Its availability in a new process", *formatted(run("-c", code))


def _itu_rs() -> Callable[[float, float], object] | None:
    """The peer's total with rain at a place. Without its data folder it would try to download."""
    if not os.environ.get("ITU_RS_DATA_DIR") or find_spec("itu_rs") is None:
        return None
    import itu_rs

    return lambda lat, lon: itu_rs.atmospheric_attenuation_slant_path(lat, lon, 30, 30, 0.1, 1)


def one_site(folder: Path) -> Rows:
    """ "Warm" repeats the link at new places."""
    lat, lon = RNG.uniform(-60, 60, 100), RNG.uniform(-180, 180, 100)
    pairs = list(zip(lat.tolist(), lon.tolist(), strict=True))
    london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
    plain = partial(itugeo.attenuation, probability=0.1, **LINK)

    # Each is timed in a loop, as a simulator calls it.
    works = {
        "ITU-Rpy": (10, lambda *place: itu_rpy(*place, 0.1, rain=True)),
        "`itugeo.attenuation`, one site with rain, warm": (100, partial(plain, frequency=30)),
        "The same, at a new frequency": (10, lambda *place: plain(*place, new_frequency())),
        "The same through the accessor": (
            10,
            lambda *_: london.itu.attenuation(new_frequency(), probability=0.1, **LINK),
        ),
    }

    def each_of(count: int, work: Callable[[float, float], object]) -> list[object]:
        return [work(*place) for place in pairs[:count]]

    spans = best(*(partial(each_of, *each) for each in works.values()), times=10)
    theirs, *ours = spans / [count for count, _ in works.values()]
    yield "ITU-Rpy, one site with rain", seconds(theirs), ""
    for label, span in zip(list(works)[1:], ours, strict=True):
        yield label, seconds(span), f"{span / theirs:.2f} of ITU-Rpy"

    label, many = "100 sites in one plain call, warm", partial(plain, lat, lon, 30)
    if (peer := _itu_rs()) is None:
        yield label, seconds(*best(many, times=50)), "itu-rs is not set up"
    else:
        span, theirs = best(many, partial(each_of, 100, peer), times=50)
        yield label, seconds(span), f"{span / theirs:.2f} of itu-rs's {seconds(theirs)}"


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
