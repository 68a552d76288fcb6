"""Satellites' orbits from a user's file, as a Dataset of mean elements along `satellite`."""

from __future__ import annotations

import os
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
import xarray as xr

from itugeo._errors import ItugeoWarning
from itugeo._physics.orbits.element_table import ELEMENTS, element_attributes
from itugeo._read.decoding import decode, read_bytes
from itugeo._read.element_sets import ElementSet, is_omm, omm_sets, two_line_sets


def read_orbits(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read element sets, ready for ``.itu.look_angles`` and ``.itu.elevation_shares``.

    Parameters
    ----------
    path : str or path-like
        A file of two-line elements (TLE), with or without a line of names, or of Orbit
        Mean-Elements Messages (OMM) in XML, JSON, CSV or KVN. The kind is told from the content.

    Returns
    -------
    xarray.Dataset
        Along ``satellite``, whose labels are the names, or else the catalogue numbers. It has
        ``epoch`` (UTC), ``mean_motion`` (revolutions a day), ``eccentricity``, the drag term
        ``bstar``, and in degrees ``inclination``, ``ascending_node``, ``argument_of_perigee`` and
        ``mean_anomaly``. Of several sets for one satellite the newest is kept, with a warning.

    Raises
    ------
    ValueError
        If a line is damaged or fails its checksum. The message gives the line's number.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import itugeo
    >>> text = '''VANGUARD 1
    ... 1 00005U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  4753
    ... 2 00005  34.2682 348.7242 1859667 331.7664  19.3264 10.82419157413667'''
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "vanguard.tle")
    ...     _ = path.write_text(text)
    ...     orbits = itugeo.read_orbits(path)
    >>> orbits.inclination.sel(satellite="VANGUARD 1").item()
    34.2682
    """
    path = Path(path).expanduser()
    raw = read_bytes(path)
    if raw.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise ValueError(f"{path} is compressed or is a workbook: give the elements as plain text")
    text = decode(raw, path)
    sets = list(omm_sets(text, path) if is_omm(text) else two_line_sets(text, path))
    if not sets:
        raise ValueError(
            f"{path} holds no two-line elements and no OMM. It begins {text.strip()[:60]!r}."
        )
    for each in sets:
        _check(each)
    sets = _newest(sets, path)

    epochs = np.array([each.epoch for each in sets], "datetime64[ns]")
    ds = xr.Dataset({"epoch": ("satellite", epochs)})
    for name in ELEMENTS:
        ds[name] = "satellite", [each.values[name] for each in sets], element_attributes(name)
    numbers = np.array([each.number for each in sets], np.int32)
    ds = ds.assign_coords(satellite=_labels(sets), catalogue_number=("satellite", numbers))
    ds.encoding["source"] = str(path.resolve())
    return ds


def _check(each: ElementSet) -> None:
    for name, row in ELEMENTS.items():
        if not row.low <= each.values[name] <= row.high:
            raise ValueError(
                f"{each.where}: the {name.replace('_', ' ')} is {each.values[name]:g}, "
                f"which is not from {row.low:g} to {row.high:g}"
            )


def _newest(sets: list[ElementSet], path: Path) -> list[ElementSet]:
    """One set a satellite. Planned satellites often share a number, and differ in name or orbit."""
    histories: dict[object, list[ElementSet]] = {}
    for index, each in enumerate(sets):
        histories.setdefault((each.number, each.name) if each.number else index, []).append(each)
    kept: list[ElementSet] = []
    superseded = 0
    for history in histories.values():
        newest = max(each.epoch for each in history)
        superseded += sum(each.epoch < newest for each in history)
        distinct = {tuple(each.values.values()): each for each in history if each.epoch == newest}
        kept += distinct.values()
    if superseded:
        warnings.warn(
            f"{path} has several epochs for one satellite. The newest is kept for each, and "
            f"{superseded:,} older {'set is' if superseded == 1 else 'sets are'} left out.",
            ItugeoWarning,
            stacklevel=3,
        )
    return kept


def _labels(sets: list[ElementSet]) -> list[str]:
    """Names that tell the satellites apart: by their numbers, or else by their order."""
    labels = [each.name or str(each.number or order) for order, each in enumerate(sets, 1)]
    numbers = [each.number for each in sets]
    counts, numbered = Counter(labels), Counter(zip(labels, numbers, strict=True))
    return [
        label
        if counts[label] == 1
        else f"{label} ({number if numbered[label, number] == 1 else order})"
        for order, (label, number) in enumerate(zip(labels, numbers, strict=True), 1)
    ]
