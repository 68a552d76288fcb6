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
        tilt: Values = 45,
        antenna_diameter: Values = 0,
        antenna_efficiency: Values = 0.5,
        scintillation: bool = True,
        extrapolate: bool = False,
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
            Of the polarisation, in degrees: 0 is horizontal, 90 vertical, and 45 circular.
        antenna_diameter, antenna_efficiency : float, list or DataArray
            In metres, and as a fraction. A large dish averages scintillation out, so the default
            of 0 is the safe side. A Dataset's own variable replaces the default of these and of
            `tilt`, and a number fills the blank cells of a site table's column.
        scintillation : bool
            ``False`` leaves it out of the total, which then takes frequencies from 1 GHz.
        extrapolate : bool
            Take rain and scintillation on from 55 to 100 GHz. The result is marked.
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
        from itugeo._losses.attenuation import attenuation
        from itugeo._losses.request import request_for

        request = request_for(
            probability=probability,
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
            lognormal=lognormal,
            weibull=weibull,
            names=names,
        )
        if shares is not None:
            from itugeo._planning import in_view

            return in_view.attenuation(self._ds, frequency, elevation, request, shares)
        if elevation is None:
            raise InputError("elevation must be numbers (degrees),", "or give shares", "elevation")
        return attenuation(self._ds, frequency, elevation, request)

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

        Examples
        --------
        >>> import itugeo
        >>> list(itugeo.grid(10).itu.gas_attenuation(frequency=500, elevation=2, probability=1))
        ['oxygen', 'water_vapour', 'total']
        """
        return self.attenuation(
            frequency,
            elevation,
            probability,
            month,
            maps,
            gas,
            cloud="none",
            platform_altitude=platform_altitude,
            angle=angle,
            weibull=weibull,
            names=names,
        )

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

        Examples
        --------
        >>> import itugeo
        >>> itugeo.open_cube("p840-8").itu.cloud_attenuation(30, 30).cloud.dims
        ('probability', 'lat', 'lon')
        """
        return self.attenuation(
            frequency,
            elevation,
            probability,
            month,
            maps,
            gas="none",
            cloud=cloud,
            lognormal=lognormal,
            names=names,
        )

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
        tilt: Values = 45,
        antenna_diameter: Values = 0,
        antenna_efficiency: Values = 0.5,
        scintillation: bool = True,
        extrapolate: bool = False,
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
            The noise temperature of the receiver under an empty sky, in K.
        mean_radiating_temperature : float, list or DataArray, optional
            In K. The default is 275. In clear or cloudy weather, P.618 also gives
            37.34 + 0.81 times the surface temperature.

        Returns
        -------
        xarray.Dataset
            ``sky_temperature`` (K), and with a system temperature ``noise_rise`` (dB).

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> noise = london.itu.sky_noise(30, 30, 0.1, rain=True, system_temperature=200)
        >>> print(f"{noise.sky_temperature.item():.0f} K, {noise.noise_rise.item():.1f} dB")
        251 K, 3.5 dB
        """
        from itugeo._losses.noise import sky_noise
        from itugeo._losses.request import request_for

        request = request_for(
            probability=probability,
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
            lognormal=lognormal,
            weibull=weibull,
            names=names,
        )
        temperatures = system_temperature, mean_radiating_temperature
        return sky_noise(self._ds, frequency, elevation, request, *temperatures)
