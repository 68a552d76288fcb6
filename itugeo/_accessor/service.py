"""Accessor methods for what an operator sells: throughput, and coverage of a region."""

from __future__ import annotations

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING

from itugeo._accessor.base import OnDataset

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from numpy.typing import ArrayLike

    from itugeo._accessor.base import Names, Values

    Table = str | PathLike[str] | ArrayLike | Mapping[str, ArrayLike] | pd.DataFrame | xr.Dataset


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
