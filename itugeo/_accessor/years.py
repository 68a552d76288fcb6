"""Accessor methods that say what a year holds for a margin."""

from __future__ import annotations

from typing import TYPE_CHECKING

from itugeo._accessor.base import OnDataset

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._accessor.base import Names, Values


class YearMethods(OnDataset):
    def risk(
        self,
        margin: Values,
        frequency: Values,
        elevation: Values,
        availability: Values,
        *,
        maps: str | None = None,
        gas: str | None = None,
        cloud: str | None = None,
        rain: bool | str = True,
        tilt: Values | None = None,
        antenna_diameter: Values | None = None,
        antenna_efficiency: Values | None = None,
        scintillation: bool = True,
        extrapolate: bool = False,
        system_temperature: Values | None = None,
        mean_radiating_temperature: Values | None = None,
        platform_altitude: Values | None = None,
        angle: str | None = None,
        names: Names = None,
    ) -> xr.DataArray:
        """The percentage of years in which a margin misses an availability. Rain is counted.

        A margin that just gives the availability on average misses it every second year. The
        method needs the map that ``itugeo data fetch p678`` gets, or else the Dataset's own
        ``climatic_ratio``. The arguments that are not listed here are those of `availability`.

        Parameters
        ----------
        margin : float, list or DataArray
            In dB.
        availability : float, list or DataArray
            What is promised for each year, in percent.

        Returns
        -------
        xarray.DataArray
            It is NaN, with a warning, where the margin's outage in the average year is outside
            0.01 to 2 %. The error of the prediction is left out.

        References
        ----------
        ITU-R P.678-3, on the total of P.618-14 section 2.5.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset({"climatic_ratio": 0.146}, {"lat": 51.5, "lon": -0.14})
        >>> london.itu.risk([10.6, 12.2], 30, 30, availability=99.9).round().values
        array([49., 10.])
        """
        keywords = dict(locals())
        from itugeo._budget.request import request_for
        from itugeo._questions.years import risk

        return risk(self._ds, request_for(keywords))

    def fades(
        self,
        margin: Values,
        frequency: Values,
        elevation: Values,
        duration: Values,
        *,
        maps: str | None = None,
        gas: str | None = None,
        cloud: str | None = None,
        rain: bool | str = True,
        tilt: Values | None = None,
        antenna_diameter: Values | None = None,
        antenna_efficiency: Values | None = None,
        scintillation: bool = True,
        system_temperature: Values | None = None,
        mean_radiating_temperature: Values | None = None,
        platform_altitude: Values | None = None,
        angle: str | None = None,
        names: Names = None,
    ) -> xr.Dataset:
        """How often the total loss passes a margin for longer than a duration. Rain is counted.

        The arguments that are not listed here are those of `availability`. With a system
        temperature, the threshold of a fade is the margin less the rise in noise.

        Parameters
        ----------
        margin : float, list or DataArray
            In dB, above 0.
        frequency : float, list or DataArray
            10 to 50 GHz.
        elevation : float, list or DataArray
            5 to 60 degrees. The cells of a DataArray that are outside that give NaN.
        duration : float, list or DataArray
            In seconds, from 1.

        Returns
        -------
        xarray.Dataset
            ``fades`` is their number in an average year, and ``fade_time`` their seconds in all.
            Both are NaN, with a warning, where the availability is only a bound. ``fade_fraction``
            is their share of all fades, and ``time_fraction`` that of the outage, from 0 to 1.

        References
        ----------
        ITU-R P.1623-1, section 2.2, on the total of P.618-14 section 2.5.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> london.itu.fades(10.6, 30, 30, duration=[10, 60, 600]).fades.round().values
        array([146.,  60.,  11.])
        """
        keywords = dict(locals())
        from itugeo._budget.request import request_for
        from itugeo._questions.years import fades

        return fades(self._ds, request_for(keywords))
