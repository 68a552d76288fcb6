"""Accessor methods that give the air of the ITU's maps, and paths through a Dataset's own."""

from __future__ import annotations

from typing import TYPE_CHECKING

from itugeo._accessor.base import OnDataset

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._accessor.base import Names, Values


class AirMethods(OnDataset):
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

        References
        ----------
        ITU-R P.836-6, P.840-8, P.1510-1 and P.835-7 for 2019; P.2145-0 and P.840-9 for 2023;
        P.1511-2; P.1144.

        Examples
        --------
        >>> import itugeo
        >>> itugeo.grid(5).itu.climate([0.1, 1]).vapour_content.dims
        ('probability', 'lat', 'lon')
        """
        keywords = dict(locals())
        from itugeo._labels.climates import climate

        return climate(self._ds, keywords)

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

        References
        ----------
        ITU-R P.837-7, Annex 1; P.839-4; P.453-14; P.841-7.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> print(f"{london.itu.rain_climate(0.1).rain_rate.item():.2f}")
        8.99
        """
        keywords = dict(locals())
        from itugeo._labels.climates import rain_climate

        return rain_climate(self._ds, keywords)

    def specific_attenuation(
        self, frequency: Values, *, cloud: str | None = None, names: Names = None
    ) -> xr.Dataset:
        """The loss for each kilometre of the Dataset's air, at the surface or on every level.

        Parameters
        ----------
        frequency : float, list or DataArray
            1 to 1000 GHz; to 200 GHz with liquid water, unless `cloud` names an older edition.
        cloud, names
            As for `attenuation`.

        Returns
        -------
        xarray.Dataset
            ``oxygen``, ``water_vapour`` and ``total`` in dB/km, and ``cloud`` for fog or cloud
            where the Dataset has ``liquid_density`` (g m-3).

        References
        ----------
        ITU-R P.676-13, Annex 1 section 1; P.840-9.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> fog = xr.Dataset({"temperature": 273.15, "liquid_density": 0.5})
        >>> print(f"{fog.itu.specific_attenuation(30).cloud.item():.3f}")
        0.385
        """
        from itugeo._labels.paths import specific

        return specific(self._ds, frequency, cloud=cloud, names=names)

    def specific_phase(self, frequency: Values, *, names: Names = None) -> xr.Dataset:
        """The phase dispersion of the Dataset's air, from 1 to 1000 GHz.

        Returns
        -------
        xarray.Dataset
            ``oxygen``, ``water_vapour`` and ``total``, in degree/km.

        References
        ----------
        ITU-R P.676-13, Annex 1 section 3.
        """
        from itugeo._labels.paths import specific

        return specific(self._ds, frequency, phase=True, names=names)

    def terrestrial_path(
        self, frequency: Values, distance: Values, *, cloud: str | None = None, names: Names = None
    ) -> xr.Dataset:
        """`specific_attenuation` over a level path of `distance` km, in dB (P.676-13 eq. 10).

        References
        ----------
        ITU-R P.676-13, Annex 1 section 2.1.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> air = xr.Dataset(dict(dry_pressure=1013.25, temperature=288.15, vapour_density=7.5))
        >>> print(f"{air.itu.terrestrial_path(frequency=60, distance=2).total.item():.1f}")
        29.6
        """
        from itugeo._labels.paths import specific

        if distance is None:
            raise ValueError("distance must be numbers (km), not None")
        return specific(self._ds, frequency, distance=distance, cloud=cloud, names=names)

    def slant_path(
        self,
        frequency: Values,
        elevation: Values,
        lower_altitude: Values | None = None,
        upper_altitude: Values | None = None,
        *,
        angle: str | None = None,
        satellite_altitude: Values | None = None,
        emissivity: Values | None = None,
        surface_temperature: Values | None = None,
        sites: xr.Dataset | None = None,
        cloud: str | None = None,
        names: Names = None,
    ) -> xr.Dataset:
        """Trace rays through the Dataset's profiles, by P.676-13 Annex 1.

        A ray that is ducted or meets the ground gives NaN, and one `ItugeoWarning`.

        Parameters
        ----------
        frequency : float, list or DataArray
            1 to 1000 GHz; to 200 GHz with liquid water, unless `cloud` names an older edition.
        elevation : float, list or DataArray
            -90 to 90 degrees, at the lower end of the path.
        lower_altitude, upper_altitude : float, list or DataArray, optional
            The ends of the path, in km above sea level. The defaults are the ground and space.
        angle : {"apparent", "free_space", "from_space"}, optional
            What `elevation` is: that of the ray, of the straight line to the satellite, or of the
            ray as the satellite sees it. The default is the elevation's own attribute ``angle``,
            which itugeo's elevations have, or else ``"apparent"``.
        satellite_altitude : float, list or DataArray, optional
            In km. It converts between the elevations at the two ends (eq. 21). Under 100 km it is
            a platform in the air, and the path ends there.
        emissivity, surface_temperature : float, list or DataArray, optional
            Of the ground, for ``upwelling``. The default emissivity is 0.95.
        sites : xarray.Dataset, optional
            Places between the points of a gridded Dataset (section 5, step 8).
        cloud, names
            As for `attenuation`.

        Returns
        -------
        xarray.Dataset
            ``oxygen``, ``water_vapour`` and ``total`` (dB), ``bending`` and ``phase`` (degree),
            ``excess_path`` (km), ``group_delay`` (ps), ``downwelling`` and ``upwelling`` (K), and
            ``cloud`` (dB) where the profile has liquid water. A negative elevation adds
            ``grazing_altitude`` (km); `angle` and `satellite_altitude` add ``apparent_elevation``
            and ``elevation_from_space``.

        References
        ----------
        ITU-R P.676-13, Annex 1 sections 2.2 to 5; P.840-9.

        Examples
        --------
        >>> import itugeo
        >>> path = itugeo.p835.atmosphere().itu.slant_path(frequency=28, elevation=30)
        >>> print(f"{path.total.item():.4f}")
        0.4708
        """
        keywords = dict(locals())
        from itugeo._labels.paths import slant_path

        return slant_path(self._ds, keywords)
