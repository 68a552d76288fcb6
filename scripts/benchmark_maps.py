"""The parts of `benchmark.py` for gas and cloud from the ITU's maps."""

from __future__ import annotations

import shutil
from functools import partial
from pathlib import Path
from typing import Any

import dask
import numpy as np
import xarray as xr
from timing import (
    CELLS,
    RNG,
    Rows,
    best,
    formatted,
    itu_rpy,
    new_frequency,
    run,
    seconds,
    timed,
    two_workers,
)

import itugeo
from itugeo._maps import store

PATH = {"frequency": 30, "elevation": 30, "probability": 1}
SWEEP = {
    "frequency": np.linspace(10, 50, 10),
    "elevation": 30,
    "probability": [0.1, 0.2, 0.3, 0.5, 1, 2, 3, 5, 10, 20],
}


def globe(step: float = 0.25, **changes: Any) -> xr.Dataset:
    link = PATH | changes
    link["frequency"] = link["frequency"] * new_frequency() / 30
    return itugeo.grid(step).itu.attenuation(**link)


def script(step: float) -> str:
    return f"import itugeo; itugeo.grid({step}).itu.attenuation(**{PATH})"


def sets_of_maps() -> list[str]:
    try:
        globe(90, maps="2023")
    except itugeo.MissingDataError:
        return ["2019"]
    return ["2019", "2023"]


def computed(step: float = 0.25, **changes: Any) -> xr.Dataset:
    return globe(step, **changes).compute()


def maps(folder: Path) -> Rows:
    def footprint(maps: str) -> object:
        return computed(maps=maps, elevation=itugeo.grid(0.25).itu.geostationary_elevation(19.2))

    coarse, names = itugeo.grid(4), sets_of_maps()
    lat, lon = np.meshgrid(coarse.lat, coarse.lon, indexing="ij")
    works = [partial(work, maps=name) for name in names for work in (computed, footprint)]
    theirs, *ours = best(partial(itu_rpy, lat, lon, 1, rain=False), *works, times=5)
    theirs /= lat.size
    yield "ITU-Rpy, 4° globe", f"{seconds(theirs)} a cell", ""
    for name, fixed, field in zip(names, ours[::2], ours[1::2], strict=True):
        yield (
            f"0.25° globe, {name} maps",
            seconds(fixed),
            f"{theirs * CELLS / fixed:.0f} times ITU-Rpy",
        )
        yield (
            "The same, geostationary elevation",
            seconds(field),
            f"{field / fixed:.1f} times fixed",
        )
    code = f"{script(0.25)}.compute()"
    yield "0.25° globe in a new process", *formatted(run("-c", code))


def floor(folder: Path) -> Rows:
    """Read the eight maps of the 2019 globe, and write four arrays, with no computing."""
    vapour = [
        (name, level) for name in ("vapour_content", "vapour_scale_height") for level in (1, 50)
    ]
    needed = {
        "p1511-2": [("altitude", None)],
        "p1510-1": [("temperature", None)],
        "p840-8": [("reduced_liquid_content", 1)],
        "p836-6": [("altitude", None), *vapour],
    }

    def bare() -> None:
        for name, wanted in needed.items():
            cube = store.cube(name)
            for variable, level in wanted:
                cube.read(variable, level and cube.levels.index(level), 0, cube.grid.rows)
        with (folder / "floor").open("wb") as file:
            for _ in range(4):
                file.write(np.ones(CELLS).data)

    least, alone, ours = best(
        bare, computed, lambda: globe().itu.save(folder / "map.nc", progress=False)
    )
    yield "Floor: read the needed maps, write four arrays", seconds(least), ""
    yield "0.25° globe in memory", seconds(alone), f"{alone / least:.1f} times the floor"
    yield "0.25° globe to NetCDF", seconds(ours), f"{ours / least:.1f} times the floor"


def sweep(folder: Path) -> Rows:
    def persisted(threads: int) -> object:
        with dask.config.set(num_workers=threads):
            return globe(**SWEEP).persist()

    works = computed, partial(persisted, 1), partial(persisted, 2), partial(computed, **SWEEP)
    one, serial, parallel, gathered = best(*works, times=2)
    label = "10 frequencies, 10 probabilities"
    yield f"{label}, `persist()`", seconds(parallel), f"{parallel / one:.1f} times one map"
    yield (
        "The same on one thread",
        seconds(serial),
        f"two are {serial / parallel:.2f} times as fast",
    )
    yield (
        "The same, `compute()`: 3.3 GB in four arrays",
        seconds(gathered),
        f"{gathered / one:.1f} times one map",
    )


def scale(folder: Path) -> Rows:
    step = 0.25 / 10**0.5
    small, large = best(computed, partial(computed, step), times=3)
    yield "Ten times the cells", seconds(large), f"{large / small:.1f} times the time"
    for label, each in (("Ten", step), ("A hundred", 0.025)):
        code = f"{script(each)}.itu.save('{folder}/x.nc')"
        yield f"{label} times the cells to NetCDF, new process", *formatted(run("-c", code))
        (folder / "x.nc").unlink()
    code = f"{script(0.01)}.total.data.dask.to_dict()"
    yield "Graph of a 0.01° globe, new process", *formatted(run("-c", code))


def sites(folder: Path) -> Rows:
    london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
    works = (
        (lambda: float(london.itu.attenuation(new_frequency(), 30, 1).total)),
        partial(itu_rpy, 51.5, -0.14, 1, rain=False),
    )
    ours, theirs = best(*works, times=100)
    yield (
        "One site through the accessor",
        seconds(ours),
        f"{ours / theirs:.2f} of ITU-Rpy's {seconds(theirs)}",
    )
    lat, lon = RNG.uniform(-90, 90, 100_000), RNG.uniform(-180, 180, 100_000)
    scattered = xr.Dataset(coords={"lat": ("site", lat), "lon": ("site", lon)})
    for name in sets_of_maps():
        many, grid = best(
            lambda name=name: scattered.itu.attenuation(
                new_frequency(), 30, 1, maps=name
            ).compute(),
            partial(computed, maps=name),
        )
        ratio = many / lat.size / (grid / CELLS)
        yield (
            f"100,000 scattered sites, {name} maps",
            seconds(many),
            f"{ratio:.1f} times a grid, a point",
        )


def to_zarr(loss: xr.Dataset, path: Path, memory: float) -> float:
    """The time that two workers, of one thread each, take to write a store."""
    with two_workers(path.parent, memory):
        span = timed(lambda: loss.itu.save(path, progress=False))
    stored = xr.open_zarr(path)
    assert stored.itugeo_status == "complete"
    xr.testing.assert_equal(stored.isel(frequency=-1), loss.isel(frequency=-1))
    return span


def cluster(folder: Path) -> Rows:
    path, memory = folder / "sweep.zarr", 0.8e9
    loss = globe(**{**SWEEP, "frequency": np.linspace(10, 50, 20)})
    yield (
        f"{loss.nbytes / 1e9:.1f} GB sweep to Zarr, two workers",
        seconds(to_zarr(loss, path, memory)),
        f"{loss.nbytes / (2 * memory):.1f} times their memory limit",
    )
    shutil.rmtree(path)

    alps = itugeo.grid(1 / 120, bounds=(5, 40, 17, 50))
    loss = alps.itu.attenuation(**{**PATH, "frequency": np.arange(1, 101)})
    span = to_zarr(loss, path, 2e9)
    size = sum(each.stat().st_size for each in path.rglob("*")) / loss.total.size
    yield (
        "12° by 10° at 1 km, 100 frequencies, to Zarr, two workers",
        seconds(span),
        f"{2e9 * span / loss.total.size:.0f} ns of a core and {size:.0f} bytes, a cell a frequency",
    )
    shutil.rmtree(path)


def low_angles(folder: Path) -> Rows:
    def gas(elevation: float) -> object:
        return (
            itugeo.grid(0.25)
            .itu.gas_attenuation(new_frequency(), elevation, 1, gas="annex1")
            .compute()
        )

    high, *low = best(*(partial(gas, each) for each in (30, 2, 0.5)), times=3)
    for elevation, span in zip((2, 0.5), low, strict=True):
        yield f"Gas on that globe at {elevation}°", seconds(span), f"{span / high:.1f} times 30°"
