"""The quality flags that come with measurements, in the forms of ARM and of the CF conventions."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import xarray as xr

_BAD = re.compile(
    r"(?<![a-z])(?<!not_)(bad|fail(ed)?|incorrect|invalid|missing|reject(ed)?)(?![a-z])"
)
_ASSESSMENT = re.compile(r"(?:qc_)?(bit|flag)_(\d+)_assessment")


class Flags(NamedTuple):
    """A variable of flags, with the bits and the whole values that mark a measurement as bad."""

    key: Hashable
    bits: int
    values: tuple[int, ...]

    def applied(self, ds: xr.Dataset, variable: xr.Variable) -> xr.Variable:
        """The measurements with gaps where they are bad. Those that are only suspect stay."""
        flags = ds.variables[self.key].to_base_variable().fillna(0).astype(np.int64)
        is_good = flags & self.bits == 0
        for value in self.values:
            is_good = is_good & (flags != value)
        kept = variable.to_base_variable().where(is_good)
        return xr.Variable(kept.dims, kept.data, variable.attrs)


def _listed(attribute: object) -> list[str]:
    if isinstance(attribute, str):
        return attribute.replace(",", " ").split()
    return [str(each) for each in np.atleast_1d(attribute)]  # type: ignore[call-overload]


def _meanings(ds: xr.Dataset, key: Hashable) -> list[tuple[str, int, str]]:
    """For each flag: "bit" or "flag" (a whole value), its number, and what is said of it."""
    attrs = ds.variables[key].attrs
    for kind, name in (("flag", "flag_values"), ("bit", "flag_masks")):
        if name in attrs:
            words = _listed(attrs.get("flag_assessments", attrs.get("flag_meanings", "")))
            pairs = zip(_listed(attrs[name]), words, strict=False)
            return [(kind, int(n), word) for n, word in pairs if n.removeprefix("-").isdigit()]
    # ARM describes the flags on each variable, or else once for the whole file.
    for described in (attrs, ds.attrs if str(key).startswith("qc_") else {}):
        matches = ((_ASSESSMENT.fullmatch(str(name)), text) for name, text in described.items())
        if found := [
            (each[1], 2 ** (int(each[2]) - 1) if each[1] == "bit" else int(each[2]), str(text))
            for each, text in matches
            if each
        ]:
            return found
    return []


def quality_flags(ds: xr.Dataset, key: Hashable) -> list[Flags]:
    """The flags of a variable that can mark it as bad."""
    variable, found = ds.variables[key], []
    listed = str(variable.attrs.get("ancillary_variables", "")).split()
    for name in dict.fromkeys([f"qc_{key}", f"{key}_qc", f"{key}_flag", *listed]):
        flags = ds.variables.get(name)
        if flags is None or flags.dtype.kind not in "fiu" or set(flags.dims) - set(variable.dims):
            continue
        bad = [(kind, n) for kind, n, word in _meanings(ds, name) if _BAD.search(word.lower())]
        if bad:
            bits = sum({n for kind, n in bad if kind == "bit"})
            found.append(Flags(name, bits, tuple(n for kind, n in bad if kind == "flag")))
    return found
