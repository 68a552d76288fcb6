"""Loss by gas, cloud and rain on radio paths (ITU-R P.676, P.840 and P.618), on xarray and dask.

Importing itugeo gives every Dataset and DataArray the accessor ``.itu``.

>>> import itugeo
>>> loss = itugeo.grid(2).itu.attenuation(frequency=30, elevation=30, probability=1)
>>> list(loss)
['oxygen', 'water_vapour', 'cloud', 'total']
"""

from __future__ import annotations

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

import wrapt

from itugeo._accessor import register as _add_accessors
from itugeo._errors import ItugeoWarning, MissingDataError
from itugeo._version import __version__

if TYPE_CHECKING:
    from itugeo import p618, p676, p678, p835, p838, p840, p841, p1623, p1853
    from itugeo._budget.plain import attenuation, availability
    from itugeo._explore import explore
    from itugeo._labels.places import grid
    from itugeo._maps.cubes import open_cube
    from itugeo._maps.install.fetch import fetch_data
    from itugeo._maps.install.importing import import_data
    from itugeo._questions.orbits import walker
    from itugeo._read.orbits.element_sets import read_orbits
    from itugeo._read.sites.site_list import read_sites
    from itugeo._read.soundings.formats import read_sounding
    from itugeo._read.weather.opening import open_weather

__all__ = [
    "ItugeoWarning",
    "MissingDataError",
    "__version__",
    "attenuation",
    "availability",
    "explore",
    "fetch_data",
    "grid",
    "import_data",
    "open_cube",
    "open_weather",
    "p618",
    "p676",
    "p678",
    "p835",
    "p838",
    "p840",
    "p841",
    "p1623",
    "p1853",
    "read_orbits",
    "read_sites",
    "read_sounding",
    "walker",
]

# Loaded on first use, so that the command line starts without xarray, dask or numba.
_HOMES = {
    "attenuation": "_budget.plain",
    "availability": "_budget.plain",
    "explore": "_explore",
    "fetch_data": "_maps.install.fetch",
    "grid": "_labels.places",
    "import_data": "_maps.install.importing",
    "open_cube": "_maps.cubes",
    "open_weather": "_read.weather.opening",
    "read_orbits": "_read.orbits.element_sets",
    "walker": "_questions.orbits",
    "read_sites": "_read.sites.site_list",
    "read_sounding": "_read.soundings.formats",
}


def _register(_: object = None) -> None:
    # If another thread is halfway through importing xarray, this waits for it.
    xarray = import_module("xarray")
    if not hasattr(xarray.Dataset, "itu"):
        _add_accessors(xarray)


# Runs now if xarray is already imported, and otherwise when it is.
wrapt.register_post_import_hook(_register, "xarray")


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        home = import_module(f"itugeo.{_HOMES[name]}")
        if "xarray" in sys.modules:
            _register()  # the hook misses an import that another thread had only just begun
        globals()[name] = getattr(home, name)  # so that a loop over one site does not come here
        return globals()[name]
    if name in __all__:
        return import_module(f"itugeo.{name}")
    raise AttributeError(f"module 'itugeo' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
