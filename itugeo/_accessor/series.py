"""Accessor methods for time series."""

from __future__ import annotations

from typing import TYPE_CHECKING

from itugeo._accessor.base import OnDataset

if TYPE_CHECKING:
    import xarray as xr

    from itugeo._accessor.base import Names, Values


class SeriesMethods(OnDataset):
    def statistics(
        self, probability: Values, by_month: bool = False, *, names: Names = None
    ) -> xr.Dataset:
        """The values exceeded for shares of a time series, of weather or of loss.

        Every sample counts equally, and gaps are left out. The series may be larger than memory.
        A loss that is already at a probability is refused.

        Parameters
        ----------
        probability : float or list
            In percent. A series too short for one of them is an error.
        by_month : bool
            Add the dimension ``month``.
        names
            As for `attenuation`.

        Returns
        -------
        xarray.Dataset
            For weather, the surface quantities and their means, ready for `attenuation` and
            `availability`. For anything else, each variable under its own name. The
            record of how a loss was made is kept.

        Examples
        --------
        >>> import itugeo, xarray as xr
        >>> series = xr.Dataset({"total": ("time", range(101))})
        >>> series.itu.statistics([1, 50]).total.values
        array([99., 50.])
        """
        from itugeo._planning.statistics import statistics

        return statistics(self._ds, probability, by_month, names)
