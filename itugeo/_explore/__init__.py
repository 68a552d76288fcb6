"""A live map, in a notebook or served. Only `page`, `figures` and `controls` need the extra."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from os import PathLike
from typing import TYPE_CHECKING

import xarray as xr

from itugeo._errors import InputError
from itugeo._explore.link import LinkScene, first_box
from itugeo._explore.result import ResultScene
from itugeo._explore.scene import Sites
from itugeo._read.sites.site_list import read_sites

if TYPE_CHECKING:
    from itugeo._explore.page import Explorer


def require_panel() -> None:
    if find_spec("panel") is None:
        raise InputError("the explorer needs Panel:", 'pip install "itugeo[explore]"')


def explore(
    sites: xr.Dataset | str | PathLike[str] | None = None,
    *,
    frequency: float = 30,
    elevation: float | None = None,
    satellite_longitude: float | None = None,
    probability: float | None = None,
    margin: float | None = None,
    rain: bool | str = False,
    tilt: float | None = None,
    antenna_diameter: float | None = None,
    scintillation: bool = True,
    extrapolate: bool = False,
    month: str | None = None,
    maps: str | None = None,
    variable: str | None = None,
    bounds: Sequence[float] | None = None,
    country: str | None = None,
    gas: str | None = None,
    cloud: str | None = None,
    antenna_efficiency: float | None = None,
    system_temperature: float | None = None,
) -> Explorer:
    """A live map of loss or availability from the ITU's maps. It needs the extra ``explore``.

    The keywords set where the controls start, and each takes one value. What a method refuses is
    said on the page. **Rain is counted only with** ``rain=True``.

    Parameters
    ----------
    sites : Dataset or path, optional
        A site list, to show as named points. The map starts on them.
    frequency : float
        In GHz.
    elevation, satellite_longitude : float, optional
        A fixed elevation, by default 30 degrees, or a geostationary satellite in degrees east.
    probability, margin : float, optional
        Show the loss exceeded for this percentage of time, by default 0.1, or the availability
        with this margin in dB.
    rain, tilt, antenna_diameter, scintillation, extrapolate, maps
        As for ``Dataset.itu.attenuation``.
    month : "worst", optional
        The default is the year.
    variable : str, optional
        The loss to show, such as "cloud". The default is the total.
    bounds, country : optional
        The region to start on, as for `itugeo.grid`.
    gas, cloud, antenna_efficiency, system_temperature : optional
        As for ``Dataset.itu.availability``. These have no control.

    Returns
    -------
    panel.viewable.Viewer
        A notebook shows it, and ``.show()`` opens it in a browser. Its attribute ``field`` is the
        DataArray on the screen, or None while a setting is refused.

    Examples
    --------
    >>> import itugeo
    >>> explorer = itugeo.explore(frequency=20, rain=True, country="Spain")
    >>> explorer.field.name, explorer.field.frequency.item()
    ('total', 20.0)
    """
    keywords = dict(locals())
    require_panel()
    from itugeo._explore.page import Explorer

    for name in ("sites", "bounds", "country"):
        del keywords[name]
    scene = LinkScene.of(keywords)
    points = Sites(read_sites(sites) if isinstance(sites, str | PathLike) else sites)
    return Explorer(scene, first_box(points, bounds, country), points)


def explore_result(result: xr.Dataset | xr.DataArray) -> Explorer:
    """What `result.itu.explore()` gives."""
    require_panel()
    from itugeo._explore.page import Explorer

    scene = ResultScene.of(result)
    return Explorer(scene, scene.source.cells.box, Sites(None))
