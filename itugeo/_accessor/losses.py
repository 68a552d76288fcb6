"""Accessor methods that give the losses on a path to space."""

from __future__ import annotations

from typing import TYPE_CHECKING

from itugeo._accessor.base import OnDataset
from itugeo._errors import InputError

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._accessor.base import Names, Values


class LossMethods(OnDataset):
    def attenuation(
        self,
        frequency: Values,
        elevation: Values | None = None,
        probability: Values | None = None,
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
        risk: Values | None = None,
        shares: xr.DataArray | None = None,
        platform_altitude: Values | None = None,
        angle: str | None = None,
        lognormal: bool = False,
        weibull: bool = False,
        names: Names = None,
    ) -> xr.Dataset:
        """The loss on a path to space: by gas and cloud, and with `rain` the whole budget.

        Parameters
        ----------
        frequency : float, list or DataArray
            In GHz: 1 to 200 with the default methods, and 4 to 55 with rain.
        elevation : float, list or DataArray
            5 to 90 degrees. The cells of a DataArray that are lower give NaN.
        probability : float, list or DataArray, optional
            The percentage of time for which the loss is exceeded: 0.001 to 50 with rain. With it,
            the atmosphere comes from the ITU's maps; without it, from the Dataset's own surface
            values or profiles.
        month : int, str, list or DataArray, optional
            1 to 12, a name such as ``"feb"``, ``"all"``, or ``"worst"`` for the worst month of
            P.841. The default is the whole year. Rain has no method for a calendar month.
        maps : {"2019", "2023"}, optional
            The default is the 2019 maps, which come with the package, or else those that a climate
            was made from. Those of 2023 are in force, give much lower cloud loss, and are fetched
            once by ``itugeo data fetch 2023``.
        gas : {"annex1", "annex2", "p676-12", "none"}, optional
            The default is ``"annex2"`` on the 2023 maps, and otherwise ``"annex1"``.
        cloud : {"p840-2", "p840-6", "p840-8", "p840-9", "none"}, optional
            The default is ``"p840-8"`` for reduced liquid content, as in the 2019 maps, and
            otherwise ``"p840-9"``.
        rain : bool or {"p618-14", "p618-13"}
            Add rain and scintillation, and combine the losses by P.618 section 2.5. ``True`` is
            P.618-14, which holds gas and cloud at their 5 % values; P.618-13 holds them at 1 %.
        tilt : float, list or DataArray
            Of the polarisation, in degrees: 0 is horizontal, 90 vertical, and 45 circular, which
            is the default.
        antenna_diameter, antenna_efficiency : float, list or DataArray
            In metres, and as a fraction. A large dish averages scintillation out, so the defaults
            of 0 and 0.5 are the safe side. A Dataset's own variable replaces the default of these,
            of `tilt` and of `platform_altitude`. A number fills a site table's blank cells.
        scintillation : bool
            ``False`` leaves it out of the total, which then takes frequencies from 1 GHz.
        extrapolate : bool
            Take rain and scintillation on from 55 to 100 GHz. The result is marked.
        risk : float, list or DataArray, optional
            With `rain`: give the loss that is exceeded for longer than `probability` in only this
            percentage of years, up to 50. It takes probabilities from about 0.02 to 2 %, and needs
            ``itugeo data fetch p678`` or the Dataset's own ``climatic_ratio``.
        shares : DataArray, optional
            In place of `elevation`: the result of `elevation_shares`. The probability is then a
            share of the time that a satellite is in view, and the result has only ``total``, with
            a coordinate ``bound`` like that of `availability`.
        platform_altitude : float, list or DataArray, optional
            Start the path from an aircraft, up to 50 km above sea level, by itugeo's own rule. The
            default is the ground, or the altitude that `elevation` was worked out for.
        angle : {"apparent", "free_space"}, optional
            Whether `elevation` is that of the ray, or of the straight line to the satellite. It
            matters to ``gas="annex1"`` at low angles. itugeo's own elevations say that they are
            free-space, and any other is taken as apparent.
        lognormal, weibull : bool
            Take liquid or vapour content from its fitted distribution: with the Dataset's own
            parameters if it has them, or else with those of the maps.
        names : dict, optional
            Variables that are not recognised by name, such as ``{"temperature": "T2"}``.

        Returns
        -------
        xarray.Dataset
            ``oxygen``, ``water_vapour``, ``cloud`` and their sum ``total``, in dB. With rain there
            are also ``rain`` and ``scintillation``, gas and cloud are as they enter the total, and
            ``total`` is gas + sqrt((rain + cloud)^2 + scintillation^2).

        References
        ----------
        ITU-R P.676-13, Annexes 1 and 2; P.840-8 and P.840-9; P.618-14, sections 2.2.1.1, 2.4.1, 2.5
        and 8; P.841-7; P.678-3.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> loss = london.itu.attenuation(frequency=30, elevation=30, probability=1)
        >>> print(f"{loss.total.item():.2f}")
        2.73
        >>> print(f"{london.itu.attenuation(30, 30, 0.1, rain=True).total.item():.1f}")
        10.6
        """
        keywords = dict(locals())
        from itugeo._budget.request import request_for
        from itugeo._labels.losses import attenuation

        if shares is not None:
            from itugeo._questions.availability import attenuation_in_view

            return attenuation_in_view(self._ds, request_for(keywords))
        if elevation is None:
            raise InputError("elevation must be numbers (degrees),", "or give shares", "elevation")
        return attenuation(self._ds, request_for(keywords))

    def gas_attenuation(
        self,
        frequency: Values,
        elevation: Values,
        probability: Values | None = None,
        month: Values | None = None,
        maps: str | None = None,
        gas: str | None = None,
        *,
        platform_altitude: Values | None = None,
        angle: str | None = None,
        weibull: bool = False,
        names: Names = None,
    ) -> xr.Dataset:
        """`attenuation` for gas alone: ``oxygen``, ``water_vapour`` and ``total``, in dB.

        ``"annex1"`` takes 1 to 1000 GHz and 0 to 90 degrees; the other methods take 1 to 350 GHz
        and 5 to 90 degrees.

        References
        ----------
        ITU-R P.676-13, Annex 1 section 2.2 and Annex 2; P.676-12, Annex 2.

        Examples
        --------
        >>> import itugeo
        >>> list(itugeo.grid(10).itu.gas_attenuation(frequency=500, elevation=2, probability=1))
        ['oxygen', 'water_vapour', 'total']
        """
        keywords = dict(locals())
        from itugeo._budget.request import request_for
        from itugeo._labels.losses import attenuation

        return attenuation(self._ds, request_for(keywords, only="gas"))

    def cloud_attenuation(
        self,
        frequency: Values,
        elevation: Values,
        probability: Values | None = None,
        month: Values | None = None,
        maps: str | None = None,
        cloud: str | None = None,
        *,
        lognormal: bool = False,
        names: Names = None,
    ) -> xr.Dataset:
        """`attenuation` for cloud alone: ``cloud`` and ``total``, in dB.

        Editions 8 and 9 reach 200 GHz, and editions 2 and 6 reach 1000 GHz.

        References
        ----------
        ITU-R P.840-9, P.840-8, P.840-6 and P.840-2, Annex 1.

        Examples
        --------
        >>> import itugeo
        >>> itugeo.open_cube("p840-8").itu.cloud_attenuation(30, 30).cloud.dims
        ('probability', 'lat', 'lon')
        """
        keywords = dict(locals())
        from itugeo._budget.request import request_for
        from itugeo._labels.losses import attenuation

        return attenuation(self._ds, request_for(keywords, only="cloud"))

    def sky_noise(
        self,
        frequency: Values,
        elevation: Values,
        probability: Values | None = None,
        month: Values | None = None,
        maps: str | None = None,
        gas: str | None = None,
        cloud: str | None = None,
        *,
        system_temperature: Values | None = None,
        mean_radiating_temperature: Values | None = None,
        rain: bool | str = False,
        tilt: Values | None = None,
        antenna_diameter: Values | None = None,
        antenna_efficiency: Values | None = None,
        scintillation: bool = True,
        extrapolate: bool = False,
        risk: Values | None = None,
        platform_altitude: Values | None = None,
        angle: str | None = None,
        lognormal: bool = False,
        weibull: bool = False,
        names: Names = None,
    ) -> xr.Dataset:
        """The noise that the sky adds, from the loss by gas, cloud and rain (P.618-14 section 3).

        The other arguments are those of `attenuation`, so that one set serves both calls.
        Scintillation absorbs nothing, so it and the antenna do not change the noise.

        Parameters
        ----------
        system_temperature : float, list or DataArray, optional
            The noise temperature of the receiver under an empty sky, in K. The default is the
            Dataset's own variable of that name, if it has one.
        mean_radiating_temperature : float, list or DataArray, optional
            In K. The default is 275. In clear or cloudy weather, P.618 also gives
            37.34 + 0.81 times the surface temperature.

        Returns
        -------
        xarray.Dataset
            ``sky_temperature`` (K), and with a system temperature ``noise_rise`` (dB).

        References
        ----------
        ITU-R P.618-14, section 3.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> noise = london.itu.sky_noise(30, 30, 0.1, rain=True, system_temperature=200)
        >>> print(f"{noise.sky_temperature.item():.0f} K, {noise.noise_rise.item():.1f} dB")
        251 K, 3.5 dB
        """
        keywords = dict(locals())
        from itugeo._budget.request import request_for
        from itugeo._labels.losses import sky_noise

        return sky_noise(self._ds, request_for(keywords))

    def rain_attenuation(
        self,
        frequency: Values,
        elevation: Values,
        probability: Values,
        tilt: Values | None = None,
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

        References
        ----------
        ITU-R P.618-14, section 2.2.1.1; P.837-7; P.838-3; P.839-4.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> london.itu.rain_attenuation(30, [3, 30, 90], 0.1).rain.round(2).values
        array([34.7 ,  8.8 ,  6.38])
        """
        keywords = dict(locals())
        from itugeo._budget.request import request_for
        from itugeo._labels.losses import attenuation

        return attenuation(self._ds, request_for(keywords, only="rain"))

    def scintillation(
        self,
        frequency: Values,
        elevation: Values,
        probability: Values,
        antenna_diameter: Values | None = None,
        antenna_efficiency: Values | None = None,
        *,
        month: str | None = None,
        extrapolate: bool = False,
        names: Names = None,
    ) -> xr.Dataset:
        """The fade by turbulence alone, as ``scintillation`` in dB (P.618-14 section 2.4.1).

        It takes 4 to 55 GHz, 5 to 90 degrees, and 0.01 to 50 % of the year. The arguments are
        those of `attenuation`, and `month` may only be ``"worst"``. A Dataset's own
        ``wet_refractivity`` replaces the map.

        References
        ----------
        ITU-R P.618-14, section 2.4.1; P.453-14.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> print(f"{london.itu.scintillation(30, 30, 0.1, 1).scintillation.item():.3f}")
        0.670
        """
        keywords = dict(locals())
        from itugeo._budget.request import request_for
        from itugeo._labels.losses import attenuation

        return attenuation(self._ds, request_for(keywords, only="scintillation"))

    def cross_polarisation(
        self,
        frequency: Values,
        elevation: Values,
        probability: Values,
        tilt: Values | None = None,
        *,
        month: str | None = None,
        extrapolate: bool = False,
        names: Names = None,
    ) -> xr.Dataset:
        """The discrimination that rain and ice leave, as ``xpd`` in dB (P.618-14 section 4.1).

        ``xpd`` is lower than this for `probability` percent of the year, and is infinite where
        there is no rain loss. It takes 4 to 55 GHz, up to 60 degrees, and 0.001 to 1 %. Here
        `extrapolate` allows steeper paths, and marks the result; above 89 degrees it is NaN. The
        other arguments are those of `rain_attenuation`.

        References
        ----------
        ITU-R P.618-14, sections 4.1 and 4.3.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> print(f"{london.itu.cross_polarisation(14.25, 31.077, 1, tilt=0).xpd.item():.1f}")
        49.5
        """
        keywords = dict(locals())
        from itugeo._budget.request import request_for
        from itugeo._labels.losses import attenuation

        return attenuation(self._ds, request_for(keywords, only="cross_polarisation"))
