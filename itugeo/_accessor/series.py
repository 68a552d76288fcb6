"""The accessor method that makes series of loss for simulators."""

from __future__ import annotations

from typing import TYPE_CHECKING

from itugeo._accessor.base import OnDataset

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._accessor.base import Names, Values


class SeriesMethods(OnDataset):
    def time_series(
        self,
        frequency: Values,
        elevation: Values,
        time: Values,
        *,
        seed: int = 0,
        maps: str | None = None,
        gas: str | None = None,
        cloud: str | None = None,
        rain: bool | str = True,
        tilt: Values | None = None,
        antenna_diameter: Values | None = None,
        antenna_efficiency: Values | None = None,
        scintillation: bool = True,
        extrapolate: bool = False,
        platform_altitude: Values | None = None,
        angle: str | None = None,
        names: Names = None,
    ) -> xr.Dataset:
        """A synthetic series of each loss, at up to 1,000 sites whose weather is correlated.

        It is for a fixed path, and has no seasons. **Rain follows the log-normal fit, and not the
        curve of P.618.** The constants of the method have one source, and no table of the ITU's
        checks them. The arguments that are not listed here are those of `attenuation`.

        Parameters
        ----------
        frequency, elevation : float, list or DataArray
            4 to 55 GHz, and 5 to 90 degrees. All paths of a site have the same weather.
        time : array, range or DataArray
            Evenly spaced dates, time spans or seconds, at least 0.001 s apart. A ``range`` takes no
            memory, however long it is. Dates with a time zone come back in UTC.
        seed : int
            With the same seed, step and sites, a shorter series is the start of a longer one. The
            order of the sites, the chunks and the scheduler make no difference.

        Returns
        -------
        xarray.Dataset
            Lazy, along ``time``, in dB: ``oxygen``, ``water_vapour``, ``cloud``, ``rain``,
            ``scintillation``, and their plain sum ``total``. The last two can be negative.

        References
        ----------
        ITU-R P.1853-2, Annex 1, with the statistics of P.618-14, P.676 and P.840.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> london = xr.Dataset(coords={"lat": 51.5, "lon": -0.14})
        >>> decade = london.itu.time_series(30, 30, range(0, 315_576_000, 600), seed=1)
        >>> print(f"It rains {100 * (decade.rain > 0).mean().values:.0f} % of the time.")
        It rains 5 % of the time.
        """
        keywords = dict(locals())
        from itugeo._budget.request import request_for
        from itugeo._questions.series import time_series

        return time_series(self._ds, request_for(keywords), time, seed)
