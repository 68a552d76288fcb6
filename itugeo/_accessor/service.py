"""Accessor methods for what an operator sells: throughput, and coverage of a region."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, TypeAlias

from itugeo._accessor.base import OnDataset

if TYPE_CHECKING:
    import pandas as pd
    import shapely
    import xarray as xr
    from numpy.typing import ArrayLike

    from itugeo._accessor.base import Names, Values

    Table: TypeAlias = (
        str | PathLike[str] | ArrayLike | Mapping[str, ArrayLike] | pd.DataFrame | xr.Dataset
    )


class ServiceMethods(OnDataset):
    def throughput(
        self,
        snr: Values,
        frequency: Values,
        elevation: Values | None = None,
        *,
        modes: Table = "dvb-s2",
        month: Values | None = None,
        maps: str | None = None,
        gas: str | None = None,
        cloud: str | None = None,
        rain: bool | str = False,
        tilt: Values | None = None,
        antenna_diameter: Values | None = None,
        antenna_efficiency: Values | None = None,
        scintillation: bool = True,
        extrapolate: bool = False,
        system_temperature: Values | None = None,
        mean_radiating_temperature: Values | None = None,
        shares: xr.DataArray | None = None,
        platform_altitude: Values | None = None,
        angle: str | None = None,
        names: Names = None,
    ) -> xr.Dataset:
        """The mean efficiency of a link that always uses the best mode that closes.

        **Rain is counted only with** ``rain=True``. The method is itugeo's own: each mode adds its
        gain over the one before, times its availability. The arguments that are not listed here
        are those of `availability`.

        Parameters
        ----------
        snr : float, list or DataArray
            Es/N0 in dB with no atmosphere, less the modem's own margin. It may be a field, such as
            a beam's pattern. With `shares` it may vary along ``elevation``.
        modes : str, path or table
            "dvb-s2", or your own: a list of pairs of threshold (Es/N0 in dB) and efficiency (bits
            a symbol), or a dict, DataFrame, Dataset, CSV or XLSX file with the columns
            ``threshold`` and ``efficiency``. Their order does not matter.

        Returns
        -------
        xarray.Dataset
            ``efficiency`` in bits a symbol, and the ``availability`` of the most robust mode in
            percent, with its coordinate ``bound``. A mode whose availability is only known as "at
            most" counts as never in use.

        References
        ----------
        ETSI EN 302 307-1, table 13, for the modes; ITU-R P.618-14, sections 2.5, 3 and 8.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> link = london.itu.throughput(15, 20, 30, rain=True, system_temperature=200)
        >>> print(f"{link.efficiency.item():.3f} {link.availability.item():.2f}")
        3.815 99.99
        """
        keywords = dict(locals())
        from itugeo._budget.request import request_for
        from itugeo._questions.throughput import throughput
        from itugeo._read.modes import is_path, read_modes

        table = read_modes(modes) if is_path(modes) else modes
        return throughput(self._ds, request_for(keywords), table)


class FieldServiceMethods:
    _da: xr.DataArray

    def coverage(
        self,
        *,
        at_least: Values | None = None,
        at_most: Values | None = None,
        region: str | Sequence[str] | shapely.Geometry | None = None,
        weights: xr.DataArray | None = None,
    ) -> xr.DataArray:
        """The percentage of a region in which this field on a grid meets a limit.

        The method is itugeo's own. Each cell counts by the area of it that lies in the region. A
        cell with no value is not covered.

        Parameters
        ----------
        at_least, at_most : float, list or DataArray
            In the field's unit. Give one, or both for a band.
        region : str, list of str or shapely geometry, optional
            A country by name or ISO code, a list of them, which gives the dimension ``region``, or
            a shape in degrees of longitude and latitude. Across the date line, let its longitudes
            run on past 180. The grid must hold all of it. The default is the whole grid.
        weights : DataArray, optional
            In place of the area: what each cell of the same grid holds, such as people or
            terminals. NaN counts as none.

        Returns
        -------
        xarray.DataArray
            With the field's other dimensions, and lazy if the field is. A cell whose value is only
            a bound may not settle the limit. It then counts as not covered, with a warning, and
            the coordinate ``bound`` is 1 for "at least".

        References
        ----------
        Natural Earth's countries at 1:10 million, without far islands and overseas parts.

        Examples
        --------
        >>> import itugeo
        >>> held = itugeo.grid(0.25, country="Spain").itu.availability([2, 4], 20, 40, rain=True)
        >>> held.itu.coverage(at_least=99.7, region="Spain").round().values
        array([ 3., 99.])
        """
        from itugeo._questions.coverage import coverage

        return coverage(self._da, {"at_least": at_least, "at_most": at_most}, region, weights)
