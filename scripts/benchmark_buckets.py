"""The part of `benchmark.py` for made-up weather that goes from one bucket to another."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

import fsspec
import numpy as np
import xarray as xr
from benchmark_weather import ERA5, FIELDS, _peak_memory
from s3_server import S3Server
from timing import Rows, seconds, timed, two_workers

import itugeo

HOURS = 4


def _upload_hours(address: str, folder: Path) -> None:
    """The sample's hour, spread over the 0.25 degree globe and repeated. A chunk is an hour."""
    sample = xr.load_dataset(ERA5)[FIELDS].drop_vars("time").drop_encoding().astype("float32")
    grid = {"latitude": np.linspace(90, -90, 721), "longitude": np.arange(1440) / 4}
    hour = sample.transpose("level", *grid).sel(grid, method="nearest").assign_coords(grid)
    times = np.datetime64("2020", "ns") + np.arange(HOURS) * np.timedelta64(1, "h")
    hour.chunk(-1).expand_dims(time=times).chunk(time=1).to_zarr(folder, zarr_format=2)
    fsspec.filesystem("s3").put(str(folder), address, recursive=True)


def buckets(folder: Path) -> Rows:
    with S3Server(folder).in_use() as s3:
        source, target = (f"{s3.make_bucket(name)}/era5.zarr" for name in ("weather", "results"))
        _upload_hours(source, folder / "hours.zarr")

        def job() -> None:
            loss = itugeo.open_weather(source).itu.attenuation(30, 30)
            loss.itu.save(target, progress=False)

        with two_workers(folder, 3e9) as client:
            span = timed(job)
            peak = max(client.run(_peak_memory).values())
        stored = xr.open_zarr(target, chunks=None)
        assert stored.attrs["itugeo_status"] == "complete" and stored.total[-1].notnull().all()
    # A chunk's name has the number of its hour, and a zero for each of the other three axes.
    reads = Counter(key for key in s3.requests() if key.endswith(".0.0.0"))
    yield (
        f"{HOURS} made-up hours of ERA5's globe, bucket to bucket, two workers",
        seconds(span),
        f"peak {peak / 1e6:.0f} MB a worker; {reads.total()} reads of {len(reads)} chunks",
    )
