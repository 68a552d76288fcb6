"""Accessor methods that give the losses on a path to space."""

from __future__ import annotations

from typing import TYPE_CHECKING

from itugeo._accessor.base import OnDataset

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._accessor.base import Names, Values


class LossMethods(OnDataset):
    def attenuation(
        self,
        frequency: Values,
        elevation: Values,
        probability: Values | None = None,
        month: Values | None = None,
        maps: str = "2019",
        gas: str | None = None,
        cloud: str | None = None,
        *,
        lognormal: bool = False,
        weibull: bool = False,
        names: Names = None,
    ) -> xr.Dataset:
        """The loss by gas and cloud on a path to space.

        Parameters
        ----------
        frequency : float, list or DataArray
            In GHz: 1 to 200 with the default methods.
        elevation : float, list or DataArray
            5 to 90 degrees. The cells of a DataArray that are lower give NaN.
        probability : float, list or DataArray, optional
            The percentage of time for which the loss is exceeded. With it, the atmosphere comes
            from the ITU's maps; without it, from the Dataset's own surface values or profiles.
        month : int, str, list or DataArray, optional
            1 to 12, or a name such as ``"feb"``. The default is the whole year.
        maps : {"2019", "2023"}
            The 2019 maps come with the package. Those of 2023 are in force, give much lower cloud
            loss, and are fetched once by ``itugeo data fetch 2023``.
        gas : {"annex1", "annex2", "p676-12"}, optional
            The default is ``"annex2"`` on the 2023 maps, and otherwise ``"annex1"``.
        cloud : {"p840-2", "p840-6", "p840-8", "p840-9"}, optional
            The default is ``"p840-8"`` for reduced liquid content, as in the 2019 maps, and
            otherwise ``"p840-9"``.
        lognormal, weibull : bool
            Take liquid or vapour content from its fitted distribution: with the Dataset's own
            parameters if it has them, or else with those of the maps.
        names : dict, optional
            Variables that are not recognised by name, such as ``{"temperature": "T2"}``.

        Returns
        -------
        xarray.Dataset
            ``oxygen``, ``water_vapour``, ``cloud`` and their sum ``total``, in dB.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> loss = london.itu.attenuation(frequency=30, elevation=30, probability=1)
        >>> print(f"{loss.total.item():.2f}")
        2.73
        """
        from itugeo._losses.attenuation import Request, attenuation

        request = Request(probability, month, maps, gas, cloud, lognormal, weibull, names)
        return attenuation(self._ds, frequency, elevation, request)

    def gas_attenuation(
        self,
        frequency: Values,
        elevation: Values,
        probability: Values | None = None,
        month: Values | None = None,
        maps: str = "2019",
        gas: str | None = None,
        *,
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
        from itugeo._losses.attenuation import Request, attenuation

        request = Request(probability, month, maps, gas, None, False, weibull, names, True, False)
        return attenuation(self._ds, frequency, elevation, request)

    def cloud_attenuation(
        self,
        frequency: Values,
        elevation: Values,
        probability: Values | None = None,
        month: Values | None = None,
        maps: str = "2019",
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
        from itugeo._losses.attenuation import Request, attenuation

        request = Request(probability, month, maps, None, cloud, lognormal, False, names, False)
        return attenuation(self._ds, frequency, elevation, request)
