"""The accessor method for sites that back each other up."""

from __future__ import annotations

from typing import TYPE_CHECKING

from itugeo._accessor.base import OnDataset

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._accessor.base import Names, Values


class DiversityMethods(OnDataset):
    def diversity(
        self,
        margin: Values,
        frequency: Values,
        elevation: Values,
        needed: Values = 1,
        partner: xr.Dataset | str | None = None,
        tilt: Values = 45,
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

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> lat, lon = ("site", [25.768, 25.463]), ("site", [-80.205, -80.486])
        >>> miami = xr.Dataset(coords={"lat": lat, "lon": lon})
        >>> miami.itu.diversity(9, 14.5, 52.4, needed=[1, 2], tilt=0).round(3).values
        array([99.999, 99.901])
        """
        from itugeo._planning.diversity import diversity

        terminal = {"margin": margin, "frequency": frequency, "elevation": elevation, "tilt": tilt}
        return diversity(
            self._ds, terminal, needed=needed, partner=partner, extrapolate=extrapolate, names=names
        )
