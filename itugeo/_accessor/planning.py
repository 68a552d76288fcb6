"""Accessor methods that say how often a margin holds."""

from __future__ import annotations

from typing import TYPE_CHECKING

from itugeo._accessor.base import OnDataset

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._accessor.base import Names, Values


class PlanningMethods(OnDataset):
    def availability(
        self,
        margin: Values,
        frequency: Values | None = None,
        elevation: Values | None = None,
        month: Values | None = None,
        maps: str | None = None,
        gas: str | None = None,
        cloud: str | None = None,
        *,
        rain: bool | str = False,
        tilt: Values = 45,
        antenna_diameter: Values = 0,
        antenna_efficiency: Values = 0.5,
        scintillation: bool = True,
        extrapolate: bool = False,
        system_temperature: Values | None = None,
        mean_radiating_temperature: Values | None = None,
        shares: xr.DataArray | None = None,
        platform_altitude: Values | None = None,
        angle: str | None = None,
        names: Names = None,
    ) -> xr.DataArray:
        """The percentage of time for which the total loss stays within a margin.

        **Rain is counted only with** ``rain=True``, which gives 50 to 99.999 %. The statistics are
        those of the ITU's maps, unless the Dataset has its own along ``probability``: an
        atmosphere, or a ``total``, which needs the margin alone. The arguments that are not listed
        here are those of `attenuation`.

        Parameters
        ----------
        margin : float, list or DataArray
            In dB. With `shares` it may vary along ``elevation``, as ``8 - shares.range_loss`` does.
        system_temperature, mean_radiating_temperature : float, list or DataArray, optional
            As for `sky_noise`. With a system temperature, the margin covers the rise in noise too.
        shares : DataArray, optional
            In place of `elevation`: the result of `elevation_shares`. The availability is then a
            share of the time that a satellite is in view.

        Returns
        -------
        xarray.DataArray
            Nothing is extrapolated. Where the answer lies outside the range of the statistics, the
            value is the end of that range, and the coordinate ``bound`` is 1 for "at least" or -1
            for "at most". Elsewhere it is 0.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> held = london.itu.availability([2.733, 10], frequency=30, elevation=30)
        >>> held.round(1).values, held.bound.values
        (array([99. , 99.9]), array([0, 1], dtype=int8))
        >>> singapore = xr.Dataset(coords={"lat": 1.35, "lon": 103.82})
        >>> print(f"{singapore.itu.availability(6, 30, 40, rain=True).item():.0f}")
        95
        """
        from itugeo._losses.request import request_for
        from itugeo._planning.availability import availability

        request = request_for(
            month=month,
            maps=maps,
            gas=gas,
            cloud=cloud,
            rain=rain,
            tilt=tilt,
            antenna_diameter=antenna_diameter,
            antenna_efficiency=antenna_efficiency,
            scintillation=scintillation,
            extrapolate=extrapolate,
            platform_altitude=platform_altitude,
            angle=angle,
            names=names,
        )
        return availability(
            self._ds,
            margin,
            frequency,
            elevation,
            request,
            shares=shares,
            system_temperature=system_temperature,
            mean_radiating_temperature=mean_radiating_temperature,
        )
