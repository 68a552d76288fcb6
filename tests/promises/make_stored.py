"""Write the folder `format1`. Run it with commit 5801cd9, the first release, on PYTHONPATH.

The weather is made up and has no need of any map, so the files hold none of the ITU's data.
They stand for what users have on their disks: never write them again with later code.
"""

import itertools
from pathlib import Path

import dask
import numpy as np
import xarray as xr
from dask.callbacks import Callback

import itugeo  # noqa: F401

FOLDER = Path(__file__).parent / "format1"


def weather():
    """Made-up surface weather, in three chunks of two rows."""
    ramp = np.arange(24.0).reshape(6, 4)
    fields = {
        "pressure": 1020 - 2 * ramp,
        "temperature": 300 - ramp,
        "vapour_density": 12 - 0.4 * ramp,
        "vapour_content": 35 - ramp,
        "liquid_content": 0.05 * ramp,
    }
    places = {"lat": np.arange(40.0, 52, 2), "lon": np.arange(0.0, 8, 2)}
    return xr.Dataset({name: (("lat", "lon"), v) for name, v in fields.items()}, places).chunk(
        lat=2
    )


def loss(air):
    return air.itu.attenuation(frequency=[20, 30], elevation=30)


def main():
    FOLDER.mkdir()
    loss(weather()).itu.save(FOLDER / "loss.nc")
    loss(weather()).itu.save(FOLDER / "whole.zarr")
    written = itertools.count(1)

    def interrupt(key, *_):
        if "write-zarr" in str(key) and next(written) == 6:
            raise KeyboardInterrupt

    try:
        with dask.config.set(scheduler="sync"), Callback(posttask=interrupt):
            loss(weather()).itu.save(FOLDER / "partial.zarr")
    except KeyboardInterrupt:
        print("Stopped after 6 of 12 chunks.")


if __name__ == "__main__":
    main()
