"""What the groups of accessor methods share."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from os import PathLike
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import xarray as xr
    from numpy.typing import ArrayLike
    from zarr.abc.store import Store

    Values: TypeAlias = ArrayLike | xr.DataArray
    Names: TypeAlias = Mapping[str, Hashable] | None
    Paths: TypeAlias = str | PathLike[str] | Store | Sequence[str | PathLike[str] | Store]


class OnDataset:
    """Holds the Dataset that the methods work on."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds
