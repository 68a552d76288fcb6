"""Accessor methods that say where satellites are seen."""

from __future__ import annotations

from typing import TYPE_CHECKING

from itugeo._accessor.base import OnDataset

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._accessor.base import Values


class SatelliteMethods(OnDataset):
    def geostationary_elevation(
        self, longitude: Values, *, platform_altitude: Values | None = None
    ) -> xr.DataArray:
        """The elevation of a geostationary satellite, in degrees, ready to pass as ``elevation``.

        It is the free-space angle on WGS84, and is negative below the horizon. Places are at the
        Dataset's ``altitude`` if it has one, or else on the ellipsoid.

        Parameters
        ----------
        longitude : float, list or DataArray
            Of the satellite, in degrees east. It becomes the coordinate ``satellite_longitude``.
        platform_altitude : float, list or DataArray, optional
            Look from an aircraft or a high platform, this many km above sea level, in place of
            the Dataset's ``altitude``.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> print(f"{london.itu.geostationary_elevation(19.2).item():.1f}")
        28.3
        """
        from itugeo._planning.satellite import elevation_to

        return elevation_to(self._ds, {"longitude": longitude}, platform_altitude)

    def satellite_elevation(
        self,
        latitude: Values,
        longitude: Values,
        altitude: Values,
        *,
        platform_altitude: Values | None = None,
    ) -> xr.DataArray:
        """`geostationary_elevation`, for a satellite anywhere.

        Parameters
        ----------
        latitude, longitude, altitude : float, list or DataArray
            The satellite's geodetic position, in degrees and km. For a track, pass DataArrays
            along one dimension: lists would give a dimension each.
        platform_altitude : float, list or DataArray, optional
            Look from an aircraft or a high platform, this many km above sea level, in place of
            the Dataset's ``altitude``.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> track = xr.DataArray([-5.0, 0.0, 5.0], dims="time")
        >>> site = xr.Dataset(coords={"lat": 0.0, "lon": 0.0})
        >>> site.itu.satellite_elevation(track, 0, 550).round().values
        array([41., 90., 41.])
        """
        from itugeo._planning.satellite import elevation_to

        position = {"latitude": latitude, "longitude": longitude, "altitude": altitude}
        return elevation_to(self._ds, position, platform_altitude)
