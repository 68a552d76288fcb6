"""Accessor methods that give the atmosphere of the ITU's maps."""

from __future__ import annotations

from typing import TYPE_CHECKING

from itugeo._accessor.base import OnDataset

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._accessor.base import Names, Values


class ClimateMethods(OnDataset):
    def climate(
        self,
        probability: Values,
        month: Values | None = None,
        maps: str | None = None,
        *,
        lognormal: bool = False,
        weibull: bool = False,
        names: Names = None,
    ) -> xr.Dataset:
        """The atmosphere at the Dataset's places, from the ITU's maps.

        Sites are at the Dataset's ``altitude`` (km) if it has one, or else at that of P.1511.

        Parameters
        ----------
        probability, month, maps, names
            As for `attenuation`.
        lognormal : bool
            Take liquid content from the log-normal fit, and add its parameters
            ``lognormal_mean``, ``lognormal_sigma`` and ``cloud_probability``.
        weibull : bool
            Take vapour content from the Weibull fit of the 2023 maps, and add its parameters
            ``weibull_scale`` and ``weibull_shape``.

        Returns
        -------
        xarray.Dataset
            ``altitude`` (km); ``pressure`` (hPa), ``temperature`` (K), ``vapour_density`` (g m-3)
            and ``vapour_content`` (kg m-2), each with its ``mean_``; and ``reduced_liquid_content``
            (2019) or ``liquid_content`` (2023). The 2023 maps add each ``std_``. The
            ``comment`` of each variable says which methods read it.

        Examples
        --------
        >>> import itugeo
        >>> itugeo.grid(5).itu.climate([0.1, 1]).vapour_content.dims
        ('probability', 'lat', 'lon')
        """
        from itugeo._atmosphere.climate import climate

        return climate(
            self._ds, probability, month, maps, lognormal=lognormal, weibull=weibull, names=names
        )

    def rain_climate(
        self, probability: Values, month: Values | None = None, *, names: Names = None
    ) -> xr.Dataset:
        """Rain and wet refractivity at the Dataset's places, from P.837, P.839 and P.453.

        Parameters
        ----------
        probability : float, list or DataArray
            The percentage of time for which ``rain_rate`` is exceeded.
        month : int, str, list or DataArray, optional
            As for `attenuation`. It applies to ``rain_rate``, and a calendar month also to
            ``rain_probability``. The other fields are those of the year.
        names
            As for `attenuation`.

        Returns
        -------
        xarray.Dataset
            ``rain_rate`` and ``rain_rate_001`` (mm/h), ``rain_probability`` (%), ``rain_height``
            (km) and ``wet_refractivity``. A Dataset's own variable of one of the last four names
            replaces the map, here and in every loss.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> print(f"{london.itu.rain_climate(0.1).rain_rate.item():.2f}")
        8.99
        """
        from itugeo._atmosphere.rain_climate import rain_climate

        return rain_climate(self._ds, probability, month, names)
