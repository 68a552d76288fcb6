"""The attributes that say how a result was made, and whether they are still true of it.

xarray's `concat` keeps the attributes of its first piece, so a field that was joined from the 2019
and the 2023 maps would claim to be all of 2019. A coordinate would survive the join, but would stop
such results from sharing a Dataset. So each variable notes the layout that it was made with.
"""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from itugeo._version import OUTPUT_FORMAT, __version__

# What is derived from a result keeps these.
RECORD = (
    *("editions", "maps", "gas_method", "cloud_method", "rain_method", "scintillation_method"),
    *("total_method", "noise_method", "cross_polarisation_method", "risk_method", "fade_method"),
    *("series_method", "throughput_method", "modes"),
    *("probability_floor", "extrapolated", "orbits", "inputs", "assumptions", "comment"),
)
LAYOUT = "itugeo_layout"
# In the comment of whatever is made from the cloud maps of 2019.
SUPERSEDED = (
    "The P.840-8 cloud maps are superseded by those of P.840-9, which give much lower loss."
)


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


def layout(sizes: Mapping[Hashable, int], scalars: Iterable[Hashable]) -> str:
    """The value of the attribute `LAYOUT`, from a variable's sizes and its scalar coordinates."""
    lengths = {**dict.fromkeys(scalars, 1), **sizes}
    return json.dumps({str(name): length for name, length in lengths.items()}, sort_keys=True)


def record_holds(field: Any) -> bool:
    """False for a DataArray that has grown since it was made, or was picked from one that had."""
    if LAYOUT not in field.attrs:
        return True
    made = json.loads(field.attrs[LAYOUT])
    new = [name for name in field.dims if str(name) not in made]
    gone = [name for name in made if name not in (*field.dims, *field.coords)]
    grown = [name for name, size in field.sizes.items() if size > made.get(str(name), size)]
    picked = [
        name
        for name, each in field.coords.items()
        if each.ndim == 0 and str(name) not in made and each.dtype.kind in "USOT"
    ]
    renamed = sorted(field.sizes[name] for name in new) == sorted(made[name] for name in gone)
    return not (grown or picked or (new and not renamed))


def with_own_bound(field: Any) -> Any:
    """A DataArray without the `bound` of an availability that it only shared a Dataset with."""
    about = field["bound"].attrs.get("long_name", "") if "bound" in field.coords else ""
    is_other = field.name == "efficiency" or "bits a symbol" in str(field.attrs.get("long_name"))
    return field.drop_vars("bound") if "availability" in about and is_other else field


def is_series(ds: Any) -> bool:
    """Whether a Dataset is a synthetic series that still runs along its time."""
    if "series_method" not in ds.attrs or "total" not in ds or not ds["total"].dims:
        return False
    last = ds[ds["total"].dims[-1]]
    return last.dtype.kind in "mM" or last.attrs.get("long_name") == "time"
