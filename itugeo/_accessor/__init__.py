"""The `.itu` accessors. They document and delegate, and import the work when it is asked for."""

from __future__ import annotations

from collections.abc import Callable
from types import MethodType
from typing import TYPE_CHECKING, Any

from itugeo._accessor.air import AirMethods
from itugeo._accessor.losses import LossMethods
from itugeo._accessor.planning import PlanningMethods
from itugeo._accessor.satellites import SatelliteMethods
from itugeo._accessor.series import SeriesMethods
from itugeo._accessor.service import FieldServiceMethods, ServiceMethods
from itugeo._accessor.years import YearMethods

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._accessor.base import Paths
    from itugeo._addresses import StorageOptions
    from itugeo._explore.page import Explorer


class _Plot:
    """Binds a plotting function itself, with its signature and docstring, once it is wanted."""

    def __init__(self, function: str, subject: str) -> None:
        self._function, self._subject = function, subject

    def __get__(self, accessor: object, owner: type) -> Callable[..., Any]:
        from itugeo import _plot

        draw: Callable[..., Any] = getattr(_plot, self._function)
        return draw if accessor is None else MethodType(draw, getattr(accessor, self._subject))


class DatasetAccessor(
    AirMethods,
    LossMethods,
    SatelliteMethods,
    PlanningMethods,
    YearMethods,
    ServiceMethods,
    SeriesMethods,
):
    """Atmospheric loss for a Dataset of places, or of an atmosphere: ``ds.itu``.

    For every argument that takes values, a number gives a scalar coordinate, a list gives a
    dimension of that name, and a DataArray broadcasts by its dimension names and may have a
    ``units`` attribute. Results on a grid are lazy.
    """

    plot = _Plot("plot_parts", "_ds")

    def __repr__(self) -> str:
        from itugeo._accessor.overview import overview

        return overview(self._ds)

    def explore(self) -> Explorer:
        """Browse a result on a grid as a live map. It needs the extra ``explore``.

        There is a control for the variable and for each other dimension. Only the slice on the
        screen is read or computed, and a click gives the curve at that place.

        Returns
        -------
        panel.viewable.Viewer
            As from `itugeo.explore`.

        Examples
        --------
        >>> import itugeo
        >>> sweep = itugeo.grid(10).itu.attenuation([20, 30, 40], 30, [0.1, 1])
        >>> sweep.itu.explore().field.shape
        (19, 36)
        """
        from itugeo._explore import explore_result

        return explore_result(self._ds)

    def save(
        self,
        path: Paths,
        *,
        resume: bool = False,
        progress: bool = True,
        storage_options: StorageOptions | None = None,
    ) -> None:
        """Compute the Dataset and write it, in bounded memory. A file appears whole or not at all.

        Parameters
        ----------
        path : path, address, Zarr store object, or a list of them
            The suffix picks the format: ``.nc``, ``.zarr``, ``.csv``, ``.xlsx``, ``.geojson``,
            ``.tif``, ``.png``, ``.pdf`` or ``.svg``. An address is text such as
            ``"s3://bucket/loss.zarr"``.
        resume : bool
            Finish an incomplete Zarr store of the same result.
        progress : bool
            Show a progress bar.
        storage_options : dict, optional
            For an address: passed to fsspec, here and on the workers.
        """
        from itugeo._saving import save

        save(self._ds, path, resume=resume, progress=progress, storage_options=storage_options)


class DataArrayAccessor(FieldServiceMethods):
    """Pictures, files and coverage of one field: ``da.itu``."""

    plot = _Plot("plot", "_da")

    def __init__(self, da: xr.DataArray) -> None:
        self._da = da

    def explore(self) -> Explorer:
        """Browse the field as a live map, as ``Dataset.itu.explore`` does."""
        from itugeo._explore import explore_result

        return explore_result(self._da)

    def save(
        self,
        path: Paths,
        *,
        resume: bool = False,
        progress: bool = True,
        storage_options: StorageOptions | None = None,
    ) -> None:
        """Compute the field and write it, as ``Dataset.itu.save`` does."""
        from itugeo._saving import save

        save(self._da, path, resume=resume, progress=progress, storage_options=storage_options)


def register(xarray: Any) -> None:
    """Give xarray's classes the attribute `itu`."""
    xarray.register_dataset_accessor("itu")(DatasetAccessor)
    xarray.register_dataarray_accessor("itu")(DataArrayAccessor)
