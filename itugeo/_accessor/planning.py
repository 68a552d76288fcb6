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
        maps: str = "2019",
        gas: str | None = None,
        cloud: str | None = None,
        *,
        names: Names = None,
    ) -> xr.DataArray:
        """The percentage of time for which gas and cloud loss stays within a margin.

        Rain is not counted. The statistics are those of the ITU's maps, unless the Dataset has its
        own along ``probability``: an atmosphere, or a ``total``, which needs the margin alone.

        Parameters
        ----------
        margin : float, list or DataArray
            In dB.
        frequency, elevation, month, maps, gas, cloud, names
            As for `attenuation`.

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
        """
        from itugeo._losses.attenuation import Request
        from itugeo._planning.availability import availability

        request = Request(None, month, maps, gas, cloud, names=names)
        return availability(self._ds, margin, frequency, elevation, request)
