"""The maps that one calculation reads, as an object that can travel to a dask worker."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from itugeo._maps import remote
from itugeo._maps.catalogue import Grid
from itugeo._maps.cubefile import CubeFile

# The month (None for the year), the variable, and the index of its level (None if it has none).
Key = tuple[int | None, str, int | None]


@dataclass(frozen=True)
class Source:
    """Some maps of one product. At home it reads from their cubes only what it needs.

    Pickled, it takes those maps along: by way of the scheduler if a dask Client is active, or else
    within itself. So workers need no cube folder, and no task holds a map.
    """

    cubes: Mapping[int | None, CubeFile]
    keys: tuple[Key, ...]
    away: bool = False
    carried: Mapping[Key, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(
        cls, cubes: Mapping[int | None, CubeFile], variables: Iterable[str], levels: Iterable[int]
    ) -> Source:
        """These variables in every cube, at these levels where they have levels."""
        keys = [
            (month, variable, level)
            for month, cube in cubes.items()
            for variable in variables
            for level in (levels if cube.variables[variable].has_levels else (None,))
        ]
        return cls(cubes, tuple(keys))

    @property
    def grid(self) -> Grid:
        return next(iter(self.cubes.values())).grid

    @property
    def levels(self) -> tuple[float, ...]:
        return next(iter(self.cubes.values())).levels

    def whole(self, key: Key, keep: bool = False) -> np.ndarray:
        """A map as it is stored. Only the parts that are used are read. See `CubeFile.mapped`."""
        if key in self.carried:
            return self.carried[key]
        month, variable, level = key
        mapped = remote.mapped if self.away else CubeFile.mapped
        return mapped(self.cubes[month], variable, level, keep)

    def __dask_tokenize__(self) -> object:
        return [cube.fingerprint for cube in self.cubes.values()], self.keys

    def __reduce__(self) -> tuple[object, ...]:
        carried = self.carried
        if not self.away and not remote.publish(
            [(self.cubes[month], variable, level) for month, variable, level in self.keys]
        ):
            carried = {key: np.array(self.whole(key)) for key in self.keys}
        return Source, (self.cubes, self.keys, True, carried)
