"""Accessor methods that give the atmosphere of the ITU's maps."""

from __future__ import annotations

from typing import TYPE_CHECKING

from itugeo._accessor.base import OnDataset

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._accessor.base import Names, Values


class ClimateMethods(OnDataset):
    def climate(
        self,
        probability: Values,
        month: Values | None = None,
        maps: str = "2019",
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
            (2019) or ``liquid_content`` (2023). The 2023 maps add each ``std_``.

        Examples
        --------
        >>> import itugeo
        >>> itugeo.grid(5).itu.climate([0.1, 1]).vapour_content.dims
        ('probability', 'lat', 'lon')
        """
        from itugeo._atmosphere.climate import climate

        return climate(
            self._ds, probability, month, maps, lognormal=lognormal, weibull=weibull, names=names
        )
