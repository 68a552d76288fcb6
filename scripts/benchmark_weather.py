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

import numpy as np
import plain_numpy
import xarray as xr
from timing import (
    CELLS,
    RNG,
    ROOT,
    Rows,
    best,
    formatted,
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
    """Made up: the real hour on ERA5's whole grid, turned a little further each hour. In bytes."""
    hour = xr.load_dataset(ERA5)[FIELDS].drop_vars("time")
    hour = hour.transpose("level", "latitude", "longitude")
    grid = {"latitude": np.linspace(90, -90, 721), "longitude": np.arange(1440) / 4}
    hour = hour.sel(grid, method="nearest").assign_coords(grid)
    folder.mkdir()
    for number, moment in enumerate(xr.date_range("2025", periods=count, freq="h")):
        turned = hour.roll(longitude=50 * number).expand_dims(valid_time=[moment])
        turned.to_netcdf(folder / f"{number:03}.nc")
    return count * hour.nbytes


def _peak_memory() -> int:
    with Path("/proc/self/status").open() as status:
        return next(int(line.split()[1]) * 1024 for line in status if line.startswith("VmHWM"))


def _year(span: float, hours: int) -> tuple[str, str, str]:
    year, each = span / hours * HOURS_A_YEAR, seconds(span / hours / CELLS)
    return (
        "An hourly year of the globe, at that pace",
        f"{year / 3600:.0f} hours",
        f"{each} a column",
    )


def summarise_weather(folder: Path) -> None:
    with itugeo.open_weather(folder / "era5" / "*.nc") as weather:
        loss = weather.itu.attenuation(30, 30)[["total"]]
        loss.itu.statistics(50).itu.save(folder / "statistics.nc", progress=False)


def end_to_end(folder: Path) -> Rows:
    """From files, through loss, to statistics. Ten times the hours should take no more memory."""
    memory, most = 1.5e9, 20
    code = f"import benchmark_weather as b; b.summarise_weather(b.Path({str(folder)!r}))"
    for hours in (most // 10, most):
        size = _write_hours(folder / "era5", hours)
        with two_workers(folder, memory) as client:
            span = timed(partial(summarise_weather, folder))
            peak = max(client.run(_peak_memory).values())
        yield (
            f"{hours} hours of ERA5's globe ({size / 1e9:.1f} GB) to statistics, two workers",
            seconds(span),
            f"peak {peak / 1e6:.0f} MB a worker; {size / (2 * memory):.1f} times their limit",
        )
        if hours == most:
            yield _year(span, hours)
        threaded = run("-c", code)
        yield f"Those {hours} hours on two threads, new process", *formatted(threaded)
        if hours == most:
            yield _year(threaded[0], hours)
        shutil.rmtree(folder / "era5")


def statistics(folder: Path) -> Rows:
    code = (
        "import dask.array, itugeo, xarray;"
        "made_up = dask.array.random.default_rng(0).random((8760, 181, 360), chunks=(24, -1, -1));"
        "series = xarray.Dataset({'total': (('time', 'y', 'x'), made_up)});"
        "series.itu.statistics([0.1, 1]).compute()"
    )
    yield "Statistics of a 4.5 GB series, new process", *formatted(run("-c", code))
