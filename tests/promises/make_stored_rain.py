"""Write the folder `format1_rain`. Run it with commit 7559c46, release 0.2.0, on PYTHONPATH.

The weather and the rain climate are made up, so the files hold none of the ITU's data.
They stand for what users have on their disks: never write them again with later code.
"""

import itertools
from contextlib import suppress
from pathlib import Path

import dask
import numpy as np
import xarray as xr
from dask.callbacks import Callback

import itugeo  # noqa: F401

FOLDER = Path(__file__).parent / "format1_rain"


def weather():
    """Made-up statistics of surface weather, and a rain climate, in three chunks of two rows."""
    ramp = np.arange(24.0).reshape(6, 4)
    fields = {
        "altitude": 0.02 * ramp,
        "pressure": 1020 - 2 * ramp,
        "temperature": 300 - ramp,
        "vapour_density": 12 - 0.4 * ramp,
        "vapour_content": 35 - ramp,
        "liquid_content": 0.05 * ramp,
        "rain_rate_001": 60 - ramp,
        "rain_probability": 8 - 0.1 * ramp,
        "rain_height": 4 - 0.05 * ramp,
        "wet_refractivity": 70 - ramp,
    }
    places = {"lat": np.arange(40.0, 52, 2), "lon": np.arange(0.0, 8, 2)}
    air = xr.Dataset({name: (("lat", "lon"), v) for name, v in fields.items()}, places)
    # From 5 % only: under that, the release's availability did not hold gas and cloud constant.
    levels = [5, 20, 50]
    wetness = xr.DataArray([1.15, 1, 0.8], {"probability": levels})
    for name in ("vapour_density", "vapour_content", "liquid_content"):
        air[name] = wetness * air[name]
    return air.chunk(lat=2)


def loss(air, **link):
    return air.itu.attenuation([20, 30], 30, 0.1, rain=True, **link)


def availability(air, **link):
    return air.itu.availability([6, 12], 20, 30, rain=True, **link)


def save_half(result, path, chunks):
    written = itertools.count(1)

    def interrupt(key, *_):
        if "write-" in str(key) and next(written) == chunks:
            raise KeyboardInterrupt

    in_order = dask.config.set(scheduler="sync")
    with suppress(KeyboardInterrupt), in_order, Callback(posttask=interrupt):
        result.itu.save(path)


def main():
    FOLDER.mkdir()
    loss(weather()).itu.save([FOLDER / "loss.nc", FOLDER / "loss-whole.zarr"])
    save_half(loss(weather()), FOLDER / "loss-partial.zarr", chunks=14)
    availability(weather()).itu.save(FOLDER / "availability.nc")
    save_half(availability(weather()), FOLDER / "availability-partial.zarr", chunks=3)


if __name__ == "__main__":
    main()
