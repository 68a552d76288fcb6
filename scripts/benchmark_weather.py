"""The parts of `benchmark.py` for the line sum, profiles and weather files."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import plain_numpy
import xarray as xr
from timing import (
    CELLS,
    RNG,
    ROOT,
    Rows,
    best,
    run,
    seconds,
    timed,
    two_workers,
)

import itugeo

# One real hour of ERA5 on 37 levels, thinned to 64 by 32 columns.
ERA5 = Path(os.environ.get("ITUGEO_ERA5", ROOT.parent / "shared/samples/era5_global_levels.nc"))
FIELDS = ["geopotential", "temperature", "specific_humidity", "specific_cloud_liquid_water_content"]
HOURS_A_YEAR = 8760
ROWS = 120  # of the made-up hours, from pole to pole: a sixth of ERA5's
_COLUMNS = """
import sys, time, itugeo, numpy, xarray
hour = xarray.load_dataset({path!r})[{fields}].drop_vars("time")
weather = xarray.concat([hour] * 100, "time").chunk(time=10)
for line in sys.stdin:
    start = time.perf_counter()
    weather.itu.attenuation(eval(line), 30).compute()
    print((time.perf_counter() - start) / (100 * hour.temperature[0].size), flush=True)
"""


def lines(folder: Path) -> Rows:
    ranges = (1, 1000), (100, 1050), (200, 310), (0, 20)
    states = np.array([RNG.uniform(*each, 10**6) for each in ranges])

    def blocked(block: int, count: int = 10**6) -> Any:
        parts = [plain_numpy.specific(*states[:, n : n + block]) for n in range(0, count, block)]
        return np.concatenate(parts, axis=1)

    sizes = 256, 1024, 4096, 16384
    block = sizes[best(*(partial(blocked, size, 2**16) for size in sizes), times=3).argmin()]
    ours_once = partial(itugeo.p676.specific_attenuation, *states)
    ours, theirs = best(ours_once, partial(blocked, block))
    error = np.abs(ours_once() / blocked(block) - 1).max()
    verdict = f"{theirs / ours:.0f} times NumPy in its best blocks ({block}); equal to {error:.0e}"
    yield "Specific attenuation, a million states, one core", seconds(ours), verdict


def profiles(folder: Path) -> Rows:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from astropy import units
        from pycraf import atm

    def pycraf(f: Any) -> object:
        layers = atm.atm_layers(f * units.GHz, atm.profile_standard)
        return atm.atten_slant_annex1(30 * units.deg, 0 * units.m, layers, do_tebb=False)

    f = np.linspace(1, 1000, 1000)
    ours, theirs = best(
        lambda: itugeo.p835.atmosphere().itu.slant_path(f, 30).total.values, partial(pycraf, f)
    )
    yield "1000-frequency spectrum", seconds(ours), f"{theirs / ours:.0f} times pycraf"


def _timer() -> subprocess.Popen[str]:
    """A process that answers each line of frequencies with the time of a column."""
    code = _COLUMNS.format(path=str(ERA5), fields=FIELDS)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "-c", code]
    return subprocess.Popen(command, cwd=ROOT / "scripts", **pipes)


def _ask(timer: subprocess.Popen[str], frequency: object) -> float:
    print(frequency, file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def columns(folder: Path) -> Rows:
    ten = np.linspace(10, 50, 10).tolist()
    with _timer() as timer:
        turns = [(_ask(timer, 30), _ask(timer, ten)) for _ in range(4)]
    one, many = np.min(turns, axis=0)
    yield "ERA5 columns of 37 levels, gas and cloud", f"{seconds(one)} a column", ""
    yield "The same at ten frequencies", f"{seconds(many)} a column", f"{many / one:.1f} times one"


def _write_hours(folder: Path, count: int) -> int:
    """Made up: the real hour on a fine grid, turned a little further each hour. In bytes."""
    hour = xr.load_dataset(ERA5)[FIELDS].drop_vars("time")
    hour = hour.transpose("level", "latitude", "longitude")
    grid = {"latitude": np.linspace(90, -90, ROWS), "longitude": np.arange(1440) / 4}
    hour = hour.sel(grid, method="nearest").assign_coords(grid)
    folder.mkdir()
    for number, moment in enumerate(xr.date_range("2025", periods=count, freq="h")):
        turned = hour.roll(longitude=50 * number).expand_dims(valid_time=[moment])
        turned.to_netcdf(folder / f"{number:03}.nc")
    return count * hour.nbytes


def _peak_memory() -> int:
    with Path("/proc/self/status").open() as status:
        return next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))


def summarise_weather(folder: Path) -> None:
    with itugeo.open_weather(folder / "era5" / "*.nc") as weather:
        loss = weather.itu.attenuation(30, 30)[["total"]]
        loss.itu.statistics(50).itu.save(folder / "statistics.nc", progress=False)


def end_to_end(folder: Path) -> Rows:
    """From files, through loss, to statistics. Ten times the hours should take no more memory."""
    code = f"import benchmark_weather as b; b.summarise_weather(b.Path({str(folder)!r}))"
    lengths, spans = (2, 20), []
    for hours in lengths:
        size = _write_hours(folder / "era5", hours)
        work = f"{hours} hours of a sixth of ERA5's globe ({size / 1e9:.1f} GB) to statistics"
        if not spans:
            run("-c", code)  # which compiles
        on_threads, peak = run("-c", code)
        yield f"{work}, two threads, new process", seconds(on_threads), peak
        with two_workers(folder, 2e9) as client:
            on_workers = timed(partial(summarise_weather, folder))
            yield "The same on two workers", seconds(on_workers), _workers_peak(client)
        spans.append((on_threads, on_workers))
        shutil.rmtree(folder / "era5")
    # The difference between the two lengths leaves out the time that a process takes to start.
    threads, workers = np.subtract(*spans[::-1]) / (np.ptp(lengths) * ROWS * 1440)
    for name, each, remark in (
        ("threads", threads, ""),
        ("workers", workers, f"; {workers / threads:.2f} times the threads"),
    ):
        year = f"{each * CELLS * HOURS_A_YEAR / 3600:.1f} hours"
        yield (
            f"An hourly year of the globe on two {name}",
            year,
            f"{seconds(each)} a column{remark}",
        )


def _workers_peak(client: Any) -> str:
    return f"peak {max(client.run(_peak_memory).values()) / 1e6:.0f} MB a worker"


def cloud_store(folder: Path) -> Rows:
    """A made-up store in the layout of the public ARCO-ERA5, with 150 years and 273 variables."""
    store = folder / "arco.zarr"
    run(ERA5.with_name("make_cloud_era5.py"), store, 2)
    opened = partial(itugeo.open_weather, store)
    yield "`open_weather` on 150 years of ERA5 in Zarr", seconds(timed(opened)), ""
    year = opened().sel(time="2020")
    loss_of = partial(year.itu.attenuation, 30, 30)
    span, tasks = timed(loss_of), len(loss_of().__dask_graph__()) / year.sizes["time"]
    yield "Building a year's loss from it", seconds(span), f"{tasks:.0f} tasks an hour"
    with two_workers(folder, 2e9):
        for hours in (878, 8780):
            loss = year.isel(time=slice(hours)).itu.attenuation(30, 30)
            summarise = partial(loss.itu.statistics, [1, 10])
            span, tasks = timed(summarise), _tasks(summarise())
            work = f"Building the statistics of {hours} hours of that loss, for a cluster"
            yield work, seconds(span), f"{tasks:,} tasks, or {tasks / hours:.1f} an hour"
    code = (
        f"import itugeo; weather = itugeo.open_weather({str(store)!r}).sel(time='2020');"
        "weather.isel(time=[0, 1]).itu.attenuation(30, 30).compute(scheduler='synchronous')"
    )
    span, peak = run("-c", code)
    yield "Two hours of that loss on one thread, new process", seconds(span), peak
    shutil.rmtree(store)


def _tasks(result: xr.Dataset) -> int:
    """Those that a result needs, before dask fuses any."""
    keys = set(dask.core.flatten(result.__dask_keys__()))
    return len(result.__dask_graph__().cull(keys))


def summarise_series(hours: int) -> xr.Dataset:
    made_up = dask.array.random.default_rng(0).random((hours, 128, 180), chunks=(24, -1, -1))
    return xr.Dataset({"total": (("time", "y", "x"), made_up)}).itu.statistics([1, 10])


def statistics(folder: Path) -> Rows:
    """How the graph and the memory grow with the length of a series."""
    for hours in (HOURS_A_YEAR // 10, HOURS_A_YEAR):
        span, peak = run(
            "-c", f"import benchmark_weather as b; b.summarise_series({hours}).compute()"
        )
        work = f"Statistics of {hours} hours ({hours * 128 * 180 * 8 / 1e9:.2f} GB), new process"
        yield work, seconds(span), f"{_tasks(summarise_series(hours))} tasks; {peak}"
        with two_workers(folder, 2e9) as client:
            result = summarise_series(hours)
            span, peak = timed(result.compute), _workers_peak(client)
        yield "The same on two workers", seconds(span), f"{_tasks(result)} tasks; {peak}"
