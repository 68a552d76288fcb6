"""Accessor methods that say how often a margin holds, or a value is exceeded."""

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

        References
        ----------
        ITU-R P.618-14, sections 2.5, 3 and 8, inverted for the probability; P.841-7.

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
        keywords = dict(locals())
        from itugeo._budget.request import request_for
        from itugeo._questions.availability import availability

        return availability(self._ds, request_for(keywords))

    def diversity(
        self,
        margin: Values,
        frequency: Values,
        elevation: Values,
        needed: Values = 1,
        partner: xr.Dataset | str | None = None,
        tilt: Values | None = None,
        *,
        extrapolate: bool = False,
        names: Names = None,
    ) -> xr.DataArray:
        """The percent of the year for which rain loss is within the margin at enough of the sites.

        Two sites follow P.618-14 section 2.2.4.1. More than two is itugeo's own extension. It is
        simulated, with the same result every time, to 1 % of any outage of 0.001 % or more.

        Parameters
        ----------
        margin : float, list or DataArray
            In dB, for rain alone: take gas, cloud and scintillation off it first.
        frequency, elevation, tilt : float, list or DataArray
            As for `rain_attenuation`. These and the margin may differ by site, as DataArrays
            along ``site``.
        needed : int or list
            How many sites must be within their margin at once.
        partner : Dataset or str, optional
            One site, or the name of one in this Dataset. Each place is then paired with it. A
            Dataset's own ``margin``, ``frequency``, ``elevation`` or ``tilt`` applies to it in
            place of the argument. If `elevation` is from `geostationary_elevation`, the partner
            looks at the same satellite.
        extrapolate, names
            As for `attenuation`.

        Returns
        -------
        xarray.DataArray
            ``availability``, without the dimension ``site``. With `partner`, it has a value for
            each place instead, and is lazy on a grid.

        References
        ----------
        ITU-R P.618-14, section 2.2.4.1; P.1815-1.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> lat, lon = ("site", [25.768, 25.463]), ("site", [-80.205, -80.486])
        >>> miami = xr.Dataset(coords={"lat": lat, "lon": lon})
        >>> miami.itu.diversity(9, 14.5, 52.4, needed=[1, 2], tilt=0).round(3).values
        array([99.999, 99.901])
        """
        keywords = dict(locals())
        from itugeo._questions.diversity import diversity

        return diversity(self._ds, keywords)

    def statistics(
        self, probability: Values, by_month: bool = False, *, names: Names = None
    ) -> xr.Dataset:
        """The values exceeded for shares of a time series, of weather or of loss.

        Every sample counts equally, and gaps are left out. The series may be larger than memory.
        A loss that is already at a probability is refused.

        Parameters
        ----------
        probability : float or list
            In percent. A series too short for one of them is an error.
        by_month : bool
            Add the dimension ``month``.
        names
            As for `attenuation`.

        Returns
        -------
        xarray.Dataset
            For weather, the surface quantities and their means, ready for `attenuation` and
            `availability`. For anything else, each variable under its own name. The
            record of how a loss was made is kept.

        References
        ----------
        ITU-R P.676-13, Annex 2, takes statistics of this form. The quantiles are linear between
        ranks.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> series = xr.Dataset({"total": ("time", range(101))})
        >>> series.itu.statistics([1, 50]).total.values
        array([99., 50.])
        """
        from itugeo._questions.statistics import statistics

        return statistics(self._ds, probability, by_month, names)
