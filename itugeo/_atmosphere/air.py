"""What every atmosphere offers to the losses."""

from __future__ import annotations

from typing import Protocol

import xarray as xr

from itugeo._physics.p840 import MEASURED, REDUCED


class Air(Protocol):
    """An atmosphere: the ITU's maps at some places, or a Dataset's own values."""

    editions: list[str]

    def has(self, quantity: str) -> bool: ...

    def read(self, quantity: str) -> xr.Variable: ...


def liquid_kinds(air: Air) -> list[str]:
    """The kinds of cloud liquid content that the air has."""
    return [kind for kind in (REDUCED, MEASURED) if air.has(kind)]
