"""Convert the ITU's own files to cubes."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from itugeo._maps import coefficients
from itugeo._maps.catalogue import PRODUCTS, Variable, probability
from itugeo._maps.cubefile import DamagedError, read_header
from itugeo._maps.folder import data_folder, locked, writing_in
from itugeo._maps.install import archives, bundled, naming
from itugeo._maps.install.archives import Member, Source
from itugeo._maps.install.checks import check_landmarks, check_map, check_order
from itugeo._maps.install.flaws import Fills, fill_cold, fill_holes
from itugeo._maps.install.writing import write_cube
from itugeo._maps.store import cube_path
from itugeo._maps.text import parse_map
from itugeo._vocabulary import month_number

_DOWNLOAD_PREFIX = "R-REC-P."


def import_data(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    month: int | str | None = None,
    *,
    skip_landmark_checks: bool = False,
) -> list[Path]:
    """Convert files that were downloaded from the ITU, and put them in the cube folder.

    This needs no network. It takes the maps of P.2145-0, P.840-9, P.836-6 and P.840-8, annual
    or monthly, and the two coefficient files of P.676-13 Annex 2.

    Parameters
    ----------
    paths : path or list of paths
        Zips as downloaded, folders of them, or unpacked folders.
    month : int or str, optional
        The month (1 to 12, or a name) of monthly maps whose file, folder and zip names give none.
    skip_landmark_checks : bool, optional
        Accept maps in which mountains, coasts and tropics do not seem to be in their places. Use
        it only if one of the ITU's own files is refused for that. The cube records it.

    Returns
    -------
    list of pathlib.Path
        The files written. Each replaces the one for the same maps and period, if there is one.

    Raises
    ------
    ValueError
        If a file is damaged, incomplete or implausible, or its month cannot be told. The cube
        that it was for is left as it was; cubes written before it are kept.

    See Also
    --------
    fetch_data : Download and convert in one step.

    Examples
    --------
    >>> itugeo.import_data("Downloads/R-REC-P.840Part01-0-202308-I!!ZIP-E.zip")  # doctest: +SKIP
    """
    number = None if month is None else month_number(month)
    given = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not given or "" in given:
        raise ValueError("no path to import: give the ITU's zips, or a folder that holds them")
    found = {
        path: archives.find_files(path, _wanted) for path in (Path(p).expanduser() for p in given)
    }
    for path, sources in found.items():
        if not sources:
            raise _nothing_in(path)

    written: list[Path] = []
    folder = data_folder()
    with writing_in(folder):
        for batch in _batches([source for sources in found.values() for source in sources]):
            with archives.opened(batch, _wanted, folder) as members:
                written += _convert(members, number, skip_landmark_checks)
    if not written:
        raise _nothing_in(", ".join(map(str, found)))
    return list(dict.fromkeys(written))


def _wanted(name: str) -> bool:
    return naming.is_map(name) or coefficients.table_named(name) is not None


def _nothing_in(where: object) -> ValueError:
    return ValueError(
        f"{where}: it holds none of the ITU's maps of P.2145-0, P.840-9, P.836-6 or P.840-8, "
        "nor the P.676-13 coefficients, under the ITU's file names"
    )


def _batches(sources: Sequence[Source]) -> Iterator[list[Source]]:
    """Each download alone, so that one is unpacked at a time, then all the loose files together."""
    loose = []
    for source in {source.path.resolve(): source for source in sources}.values():
        if source.path.name.upper().startswith(_DOWNLOAD_PREFIX):
            yield [source]
        else:
            loose.append(source)
    yield loose


def _convert(members: Sequence[Member], month: int | None, skip_landmarks: bool) -> Iterator[Path]:
    plans = naming.plan([member for member in members if naming.is_map(member.trail[-1])], month)
    if month and plans and not any(plan.month for plan in plans):
        where = next(iter(plans[0].maps.values()))[0].where
        raise ValueError(f"{where}: a month was given, but these maps are annual: leave it out")
    if month and members and not plans:
        raise ValueError(f"{members[0].where}: coefficients have no month: leave it out")
    for member in members:
        if table := coefficients.table_named(member.trail[-1]):
            yield coefficients.install(table, member.read(), member.where)
    for plan in plans:
        path = cube_path(plan.name, plan.month)
        with locked(path):
            with suppress(FileNotFoundError, DamagedError):
                read_header(path, plan.name, plan.month)  # raises for a newer format
            write_cube(
                path,
                plan.name,
                plan.month,
                plan.variables,
                load=_Loader(plan, skip_landmarks),
                source=_source(plan),
                skipped_checks="landmarks and roughness" if skip_landmarks else "",
            )
        yield path


def _source(plan: naming.Plan) -> str:
    origins = sorted({_origin(files[0].trail) for files in plan.maps.values()})
    source = f"ITU-R digital maps, imported from {', '.join(origins)[:500]}"
    if borrowed := [variable.name for variable in plan.variables if not variable.symbol]:
        source += f"; {', '.join(borrowed)} from {bundled.credit()}"
    return source


def _origin(trail: tuple[str, ...]) -> str:
    """The outermost zip that a file came from, or else its folder."""
    return next((name for name in trail if archives.is_zip(name)), trail[-2])


class _Loader:
    """Reads, mends and checks the maps of one cube, and remembers the level before."""

    def __init__(self, plan: naming.Plan, skip_landmarks: bool) -> None:
        self.plan, self.skip_landmarks = plan, skip_landmarks
        self.product = PRODUCTS[plan.name]
        self.previous: tuple[Variable, np.ndarray, str] | None = None

    def __call__(self, variable: Variable, tag: str | None) -> tuple[np.ndarray, Fills]:
        if not variable.symbol:
            return bundled.load(self.plan.name, self.plan.month, variable, tag)
        first, *copies = self.plan.maps[variable.name, tag]
        values, fills = self._read(first, variable)
        check_map(values, variable, first.where)
        if not self.skip_landmarks:
            level = None if tag is None else probability(tag)
            check_landmarks(values, variable, level, self.product.grid, first.where)
        for copy in copies:
            again = self._read(copy, variable)[0]
            if not np.allclose(values, again, rtol=0, atol=1.5e-3, equal_nan=True):
                raise ValueError(
                    f"{copy.where}: it differs from {first.where}, which is the same map by name"
                )
        if self.previous is not None:
            before, earlier, name = self.previous
            if before == variable and variable.name != "vapour_scale_height":
                check_order(earlier, values, first.where, name)
            if before.name == "cloud_probability" and variable.holds_nan:
                _check_gaps(values, earlier, first.where, name)
        if not variable.holds_nan:
            self.previous = variable, values, first.trail[-1]
        return values, fills

    def _read(self, member: Member, variable: Variable) -> tuple[np.ndarray, Fills]:
        grid = self.product.grid
        values = parse_map(member.read(), grid.rows, grid.columns, member.where)
        if self.product.north_first:
            values = values[::-1]
        if self.product.has_holes:
            few_holes = np.isnan(values).mean() < 0.02  # the annual maps have 0.6 %
            return values, fill_holes(values) if few_holes else {}
        if variable.name in ("temperature", "mean_temperature"):
            return values, fill_cold(values, grid.latitudes())
        return values, {}


def _check_gaps(values: np.ndarray, cloud: np.ndarray, where: str, cloud_name: str) -> None:
    """P.840-9 leaves its log-normal parameters out only where there is next to no cloud."""
    if gaps := np.count_nonzero(np.isnan(values) & (cloud > 0.02)):
        raise ValueError(f"{where}: it is NaN in {gaps} cells where {cloud_name} has cloud")
