"""Accessor methods for each effect of rain and turbulence by itself."""

from __future__ import annotations

from typing import TYPE_CHECKING

from itugeo._accessor.base import OnDataset

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._accessor.base import Names, Values


class RainMethods(OnDataset):
    def _alone(self, frequency: Values, elevation: Values, **keywords: object) -> xr.Dataset:
        from itugeo._losses.attenuation import attenuation
        from itugeo._losses.request import request_for

        return attenuation(self._ds, frequency, elevation, request_for(total=False, **keywords))

    def rain_attenuation(
        self,
        frequency: Values,
        elevation: Values,
        probability: Values,
        tilt: Values = 45,
        *,
        month: str | None = None,
        extrapolate: bool = False,
        platform_altitude: Values | None = None,
        names: Names = None,
    ) -> xr.Dataset:
        """The loss by rain alone, as ``rain`` in dB (P.618-14 section 2.2.1.1).

        It takes 1 to 55 GHz, 0 to 90 degrees, and 0.001 to 5 % of the year. The arguments are
        those of `attenuation`, and `month` may only be ``"worst"``. A Dataset's own
        ``rain_rate_001`` (mm/h) or ``rain_height`` (km) replaces the map.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> london.itu.rain_attenuation(30, [3, 30, 90], 0.1).rain.round(2).values
        array([34.7 ,  8.8 ,  6.38])
        """
        return self._alone(
            frequency,
            elevation,
            rain=True,
            probability=probability,
            tilt=tilt,
            month=month,
            extrapolate=extrapolate,
            platform_altitude=platform_altitude,
            names=names,
        )

    def scintillation(
        self,
        frequency: Values,
        elevation: Values,
        probability: Values,
        antenna_diameter: Values = 0,
        antenna_efficiency: Values = 0.5,
        *,
        month: str | None = None,
        extrapolate: bool = False,
        names: Names = None,
    ) -> xr.Dataset:
        """The fade by turbulence alone, as ``scintillation`` in dB (P.618-14 section 2.4.1).

        It takes 4 to 55 GHz, 5 to 90 degrees, and 0.01 to 50 % of the year. The arguments are
        those of `attenuation`, and `month` may only be ``"worst"``. A Dataset's own
        ``wet_refractivity`` replaces the map.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> print(f"{london.itu.scintillation(30, 30, 0.1, 1).scintillation.item():.3f}")
        0.670
        """
        return self._alone(
            frequency,
            elevation,
            scintillation=True,
            probability=probability,
            antenna_diameter=antenna_diameter,
            antenna_efficiency=antenna_efficiency,
            month=month,
            extrapolate=extrapolate,
            names=names,
        )

    def cross_polarisation(
        self,
        frequency: Values,
        elevation: Values,
        probability: Values,
        tilt: Values = 45,
        *,
        month: str | None = None,
        extrapolate: bool = False,
        names: Names = None,
    ) -> xr.Dataset:
        """The discrimination that rain and ice leave, as ``xpd`` in dB (P.618-14 section 4.1).

        ``xpd`` is lower than this for `probability` percent of the year, and is infinite where
        there is no rain loss. It takes 4 to 55 GHz, up to 60 degrees, and 0.001 to 1 %. Here
        `extrapolate` allows steeper paths, and marks the result. The other arguments are those of
        `rain_attenuation`.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> print(f"{london.itu.cross_polarisation(14.25, 31.077, 1, tilt=0).xpd.item():.1f}")
        49.5
        """
        return self._alone(
            frequency,
            elevation,
            cross_polarisation=True,
            probability=probability,
            tilt=tilt,
            month=month,
            extrapolate=extrapolate,
            names=names,
        )
