"""Accessor methods that say where satellites are seen."""

from __future__ import annotations

from typing import TYPE_CHECKING

from itugeo._accessor.base import OnDataset

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._accessor.base import Values
    from itugeo._questions.sky import Times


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

        References
        ----------
        Geometry on the WGS84 ellipsoid. ITU-R P.618-14 takes this angle as the path's elevation.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> print(f"{london.itu.geostationary_elevation(19.2).item():.1f}")
        28.3
        """
        from itugeo._questions.sky import elevation_to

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

        References
        ----------
        Geometry on the WGS84 ellipsoid. ITU-R P.618-14 takes this angle as the path's elevation.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> track = xr.DataArray([-5.0, 0.0, 5.0], dims="time")
        >>> site = xr.Dataset(coords={"lat": 0.0, "lon": 0.0})
        >>> site.itu.satellite_elevation(track, 0, 550).round().values
        array([41., 90., 41.])
        """
        from itugeo._questions.sky import elevation_to

        position = {"latitude": latitude, "longitude": longitude, "altitude": altitude}
        return elevation_to(self._ds, position, platform_altitude)

    def look_angles(
        self, orbits: xr.Dataset, time: Times, *, platform_altitude: Values | None = None
    ) -> xr.Dataset:
        """Where each satellite is seen at each time: for passes, and for pointing an antenna.

        Elements that are over 30 days from a time give a warning. So does a satellite that has
        decayed, and its angles are NaN from then on.

        Parameters
        ----------
        orbits : xarray.Dataset
            From `itugeo.walker` or `itugeo.read_orbits`.
        time : datetime, ISO 8601 text, a list of them, or DataArray
            In UTC, unless it names its zone. For places that move, pass the Dataset's own times.
        platform_altitude : float, list or DataArray, optional
            Look from an aircraft or a high platform, this many km above sea level, in place of
            the Dataset's ``altitude``.

        Returns
        -------
        xarray.Dataset
            Along ``time``, ``satellite`` and the places. ``elevation`` is the free-space angle in
            degrees, negative below the horizon, and is ready to pass as ``elevation``.
            ``azimuth`` is in degrees clockwise from north, and ``slant_range`` in km.

        References
        ----------
        SGP4 for element sets, and the secular terms of J2 for designs. No ITU-R method is used.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> day = xr.date_range("2026-03-01", "2026-03-02", freq="10s")
        >>> seen = london.itu.look_angles(itugeo.walker(550, 53), day)
        >>> list(seen)
        ['elevation', 'azimuth', 'slant_range']
        """
        from itugeo._questions.sky import look_angles

        return look_angles(self._ds, orbits, time, platform_altitude)

    def elevation_shares(
        self,
        orbits: xr.Dataset,
        minimum_elevation: Values | None = None,
        *,
        platform_altitude: Values | None = None,
    ) -> xr.DataArray:
        """Percent of all time that the highest satellite is in each 1 degree bin of elevation.

        Pass the result as ``shares`` to `availability` or `attenuation`. Its sum along
        ``elevation`` is the percent of the time that any satellite is in view.

        Parameters
        ----------
        orbits : xarray.Dataset
            From `itugeo.walker` or `itugeo.read_orbits`. Element sets describe the days after the
            newest epoch.
        minimum_elevation : float or DataArray, optional
            The lowest elevation that the terminal uses, in degrees. The default is the Dataset's
            own ``minimum_elevation``, or else 10.
        platform_altitude : float, list or DataArray, optional
            Look from an aircraft or a high platform, this many km above sea level, in place of
            the Dataset's ``altitude``.

        Returns
        -------
        xarray.DataArray
            Along ``elevation``, at the middles of the bins, and the places. Two coordinates give
            each bin's ``slant_range`` in km, and its ``range_loss``, the dB of free-space loss
            above that at the zenith. So a margin of 8 dB at the zenith is
            ``8 - shares.range_loss``. For orbits of several altitudes, both are those of the
            satellite of median altitude.

        References
        ----------
        ITU-R P.618-14, section 8.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> shares = london.itu.elevation_shares(itugeo.walker(550, 53, 72, 22), 25)
        >>> print(f"{shares.sum():.0f} % in view, {shares.range_loss[0]:.1f} dB more at the lowest")
        100 % in view, 6.1 dB more at the lowest
        """
        from itugeo._questions.shares import elevation_shares

        return elevation_shares(self._ds, orbits, minimum_elevation, platform_altitude)
