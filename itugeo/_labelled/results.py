"""Label results: CF attributes, and the record of what made them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from itugeo._labelled.arguments import Arguments
from itugeo._labelled.broadcast import is_lazy
from itugeo._labelled.watch import watched
from itugeo._physics.arrays import shape_of
from itugeo._record import LAYOUT, layout
from itugeo._version import OUTPUT_FORMAT, __version__
from itugeo._vocabulary import QUANTITIES, attributes


def by_number(editions: Iterable[str]) -> list[str]:
    """Names such as `P.836-6`, in the order of their Recommendations."""
    return sorted(editions, key=lambda name: int(name[2:].partition("-")[0]))


def provenance(title: str, editions: Iterable[str], **more: str) -> dict[str, object]:
    """The global attributes of a result."""
    names = ", ".join(dict.fromkeys(editions))
    return {
        "Conventions": "CF-1.11",
        "title": title,
        "source": f"itugeo {__version__}",
        "itugeo_version": __version__,
        "itugeo_format_version": OUTPUT_FORMAT,
        **({"editions": f"ITU-R {names}"} if names else {}),
        **more,
    }


def add(first: Any, *others: Any) -> Any:
    """The sum, in one new array: in a sweep, fresh memory costs more than arithmetic."""
    out = np.empty(shape_of(first, *others))
    np.add(first, others[0] if others else 0, out=out)
    for each in others[1:]:
        out += each
    return out


def labelled(
    variables: Mapping[str, xr.Variable],
    arguments: Arguments,
    attrs: Mapping[str, object],
    overrides: Mapping[str, Mapping[str, str]] | None = None,
) -> xr.Dataset:
    """A Dataset with the coordinates of the call, and nothing else from its input.

    Each variable repeats the editions and the comment, so that it can be plotted or saved alone.
    `overrides` replaces attributes of the vocabulary, by variable. No data is loaded.
    """
    repeated = {key: attrs[key] for key in ("editions", "comment") if key in attrs}
    data = {}
    for name, variable in variables.items():
        data[name] = watched(variable, arguments.watches).to_base_variable().copy(deep=False)
        ours = attributes(name) if name in QUANTITIES else {}
        data[name].attrs = {**ours, **repeated, **(overrides or {}).get(name, {})}
        data[name].encoding = {}
    clashes = [name for name, each in data.items() if name not in each.dims]
    coords = arguments.coordinates({dim for each in data.values() for dim in each.dims})
    if clashes := [name for name in clashes if name in coords]:
        # A column of the user's, such as `total`, steps aside for the result of that name.
        coords = coords.to_dataset().rename_vars({name: f"{name}_input" for name in clashes}).coords
    if "editions" in attrs:
        scalars = [name for name, each in coords.variables.items() if each.ndim == 0]
        for each in data.values():
            each.attrs[LAYOUT] = layout(each.sizes, scalars)
    return xr.Dataset(data, _chunked_like(coords, data.values()), dict(attrs))


def _chunked_like(coords: xr.Coordinates, data: Iterable[xr.Variable]) -> xr.Coordinates:
    """Lazy coordinates in the chunks of the data, without which `Dataset.chunks` is an error."""
    chunks = {dim: own for each in filter(is_lazy, data) for dim, own in each.chunksizes.items()}
    lazy = {
        name: each.chunk({dim: chunks[dim] for dim in each.dims if dim in chunks})
        for name, each in coords.variables.items()
        if is_lazy(each)
    }
    return coords.assign(lazy) if lazy else coords
