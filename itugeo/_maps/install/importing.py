"""Convert the ITU's own files to cubes. Names alone tell which, and whether a set is whole."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from itugeo._addresses import local_path
from itugeo._errors import InputError, phrase, setting
from itugeo._maps import coefficients
from itugeo._maps.catalogue import PRODUCTS, YEAR, Grid, Variable, label, probability
from itugeo._maps.cubefile import DamagedError, read_header
from itugeo._maps.folder import data_folder, locked, writing_in
from itugeo._maps.install import archives, bundled
from itugeo._maps.install.archives import DiskFile, Member
from itugeo._maps.install.checks import check_landmarks, check_map, check_order
from itugeo._maps.install.flaws import Fills, fill_cold, fill_holes
from itugeo._maps.install.writing import write_cube
from itugeo._maps.store import cube_path
from itugeo._maps.text import parse_cells, parse_map
from itugeo._vocabulary import MONTH_NAMES, month_number

# A variable's name and a level tag. The ITU ships some maps in several zips, hence the lists.
Maps = dict[tuple[str, str | None], list[Member]]

_YEAR = 0
# Unzipping, parsing and checking release the GIL. Each map in hand takes about 40 MB.
_READERS = 2
_PART = re.compile(r"P\.?(?:2145|840)[ _-]?Part[ _-]?(\d\d)", re.IGNORECASE)
_MONTH = re.compile(r"(?<![a-z])Month[ _-]?(\d\d?)(?!\d)", re.IGNORECASE)
_ANNUAL_ZIP = re.compile(r"(P|T|RHO|V)_Annual(\.zip)?", re.IGNORECASE)
_MONTHLY_2019 = re.compile(r"([a-z]+)_(\d\d)_(\d+_v4\.txt)")
_MONTH_WORDS = {
    word.lower(): number
    for number, name in enumerate(MONTH_NAMES, start=1)
    for word in (name, name[:3])
}


class CubePlan(NamedTuple):
    """One cube to write, and the files of each of its maps."""

    name: str
    month: int | None
    variables: list[Variable]
    maps: Maps


class _MapFile(NamedTuple):
    cube: str
    variable: str
    tag: str | None


def map_file(cube: str, variable: Variable, tag: str | None) -> str:
    """The ITU's name for the file of a map."""
    stem = variable.symbol if tag is None else f"{variable.symbol}_{tag}"
    return stem + PRODUCTS[cube].file_suffix


def _role_table() -> dict[str, list[_MapFile]]:
    table = defaultdict(list)
    for cube, product in PRODUCTS.items():
        for variable in product.variables:
            for tag in product.annual_tags if variable.has_levels else (None,):
                if variable.symbol:
                    table[map_file(cube, variable, tag).lower()].append(
                        _MapFile(cube, variable.name, tag)
                    )
    return dict(table)


_ROLES = _role_table()


def _roles(name: str) -> list[_MapFile]:
    name = name.lower()
    if monthly := _MONTHLY_2019.fullmatch(name):
        name = f"{monthly[1]}_{monthly[3]}"
    return _ROLES.get(name, [])


def is_map(name: str) -> bool:
    """Whether a file's name is that of one of the ITU's maps."""
    return bool(_roles(name))


def _plans(members: Sequence[Member], month: int | None) -> list[CubePlan]:
    """The cubes that these files make. `month` is for maps whose names do not give theirs."""
    # VSCH and Z_ground belong to two cubes. They go with the maps that they lie beside.
    neighbours = defaultdict(set)
    for member in members:
        if len(roles := _roles(member.trail[-1])) == 1:
            neighbours[member.trail[:-1]].add(roles[0].cube)

    groups: dict[tuple[str, int | None], Maps] = defaultdict(lambda: defaultdict(list))
    for member in members:
        roles = _roles(member.trail[-1])
        beside = [role for role in roles if role.cube in neighbours[member.trail[:-1]]]
        for role in beside or roles[:1]:
            period = _YEAR if PRODUCTS[role.cube].periods == YEAR else _period(member)
            groups[role.cube, period][role.variable, role.tag].append(member)
    return [_whole(cube, period, dict(maps), month) for (cube, period), maps in groups.items()]


def _period(member: Member) -> int | None:
    """The month or _YEAR that a file's names give, or None. The ITU's own names come first."""
    *outer, own = member.trail
    said = set()
    if monthly := _MONTHLY_2019.fullmatch(own.lower()):
        said.add(_month(int(monthly[2]), member))
    for name in reversed(outer):
        if _ANNUAL_ZIP.fullmatch(name):
            said.add(_YEAR)
        if numbered := _MONTH.search(name):
            said.add(_month(int(numbered[1]), member))
        if part := _PART.search(name):
            said.add(_YEAR if part[1] == "01" else _month(int(part[1]) - 1, member))
            break  # what lies around a download says nothing of it
    if not said:
        said = next(filter(None, map(_hints, reversed(outer))), set())
    if len(said) > 1:
        periods = " and ".join(("the year", *MONTH_NAMES)[period] for period in sorted(said))
        raise ValueError(f"{member.where}: the names that lead to it say both {periods}")
    return said.pop() if said else None


def _month(number: int, member: Member) -> int:
    if not 1 <= number <= 12:
        raise ValueError(f"{member.where}: the names that lead to it give no month from 1 to 12")
    return number


def _hints(name: str) -> set[int]:
    """The periods that a folder or zip is called after: `Annual Maps`, `February`, `02`."""
    stem = name.lower().removesuffix(".zip")
    if re.fullmatch(r"0[1-9]|1[0-2]", stem):
        return {int(stem)}
    words = re.findall(r"[^\W\d_]+", stem)
    hints = {_MONTH_WORDS[word] for word in words if word in _MONTH_WORDS}
    return hints | {_YEAR} if "annual" in words and "monthly" not in words else hints


def _whole(cube: str, period: int | None, maps: Maps, given: int | None) -> CubePlan:
    product = PRODUCTS[cube]
    first = next(iter(maps.values()))[0]
    annual_only = [
        files[0] for (_, tag), files in maps.items() if tag and tag not in product.monthly_tags
    ]
    if period is None:
        period = _YEAR if annual_only else given
    if period is None:
        raise InputError(
            f"{first.where}: no name says which month these maps are for, and the levels that "
            "annual maps have are absent:",
            phrase("say which, such as {}", setting("month", 2)),
            "month",
        )
    month = period or None
    if month and annual_only:
        raise ValueError(
            f"{annual_only[0].where}: only annual maps have this level, "
            f"but the names that lead to it say {MONTH_NAMES[month - 1]}"
        )
    if month and given and month != given:
        raise ValueError(
            f"{first.where}: its names say {MONTH_NAMES[month - 1]}, "
            f"but the month given is {MONTH_NAMES[given - 1]}"
        )

    variables = [
        variable
        for variable in product.variables_of(month)
        if not variable.optional or (variable.name, None) in maps
    ]
    missing = [
        map_file(cube, variable, tag)
        for variable in variables
        for tag in (product.tags(month) if variable.has_levels else (None,))
        if variable.symbol and (variable.name, tag) not in maps
    ]
    if missing:
        more = f" and {len(missing) - 6} more" if len(missing) > 6 else ""
        raise ValueError(
            f"the maps of {label(cube, month)} beside {first.where} are incomplete: "
            f"they lack {', '.join(missing[:6])}{more}"
        )
    return CubePlan(cube, month, variables, maps)


_DOWNLOAD_PREFIX = "R-REC-P."


def import_data(
    paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
    month: int | str | None = None,
    *,
    skip_landmark_checks: bool = False,
) -> list[Path]:
    """Convert files that were downloaded from the ITU, and put them in the cube folder.

    This needs no network. It takes the maps of P.2145-0, P.840-9, P.836-6 and P.840-8, annual
    or monthly, the map of P.678-3, and the two coefficient files of P.676-13 Annex 2.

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
        path: archives.find_files(path, _wanted)
        for path in (local_path(p, "a download of the ITU's") for p in given)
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
    return is_map(name) or coefficients.table_named(name) is not None


def _nothing_in(where: object) -> ValueError:
    return ValueError(
        f"{where}: it holds none of the ITU's maps of P.2145-0, P.840-9, P.836-6, P.840-8 or "
        "P.678-3, nor the P.676-13 coefficients, under the ITU's file names"
    )


def _batches(sources: Sequence[DiskFile]) -> Iterator[list[DiskFile]]:
    """Each download alone, so that one is unpacked at a time, then all the loose files together."""
    loose = []
    for source in {source.path.resolve(): source for source in sources}.values():
        if source.path.name.upper().startswith(_DOWNLOAD_PREFIX):
            yield [source]
        else:
            loose.append(source)
    yield loose


def _convert(members: Sequence[Member], month: int | None, skip_landmarks: bool) -> Iterator[Path]:
    plans = _plans([member for member in members if is_map(member.trail[-1])], month)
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
        with locked(path), ThreadPoolExecutor(_READERS) as pool:
            with suppress(FileNotFoundError, DamagedError):
                read_header(path, plan.name, plan.month)  # raises for a newer format
            write_cube(
                path,
                plan.name,
                plan.month,
                plan.variables,
                load=_MapReader(plan, skip_landmarks, pool),
                source=_source(plan),
                skipped_checks="landmarks and roughness" if skip_landmarks else "",
            )
        yield path


def _source(plan: CubePlan) -> str:
    origins = sorted({_origin(files[0].trail) for files in plan.maps.values()})
    source = f"ITU-R digital maps, imported from {', '.join(origins)[:500]}"
    if borrowed := [variable.name for variable in plan.variables if not variable.symbol]:
        source += f"; {', '.join(borrowed)} from {bundled.credit()}"
    return source


def _origin(trail: tuple[str, ...]) -> str:
    """The outermost zip that a file came from, or else its folder."""
    return next((name for name in trail if archives.is_zip(name)), trail[-2])


def _within_rim(grid: Grid) -> Grid:
    """The grid of a file of cell centres, with its first column repeated as in the other maps."""
    south, west = grid.south + grid.step, grid.west + grid.step
    return Grid(south, west, grid.step, grid.rows - 2, grid.columns - 1)


def _with_rim(values: np.ndarray) -> np.ndarray:
    """The inverse: the map wraps in longitude, and its last rows hold up to the poles."""
    return np.pad(np.hstack([values[:, -2:-1], values]), ((1, 1), (0, 0)), "edge")


class _MapReader:
    """Reads, mends and checks the maps of one cube, and remembers the level before.

    The pool reads ahead. A fault is raised only in its map's turn.
    """

    def __init__(self, plan: CubePlan, skip_landmarks: bool, pool: ThreadPoolExecutor) -> None:
        self.plan, self.skip_landmarks, self.pool = plan, skip_landmarks, pool
        self.product = product = PRODUCTS[plan.name]
        self.grid = _within_rim(product.grid) if product.cell_centres else product.grid
        self.previous: tuple[Variable, np.ndarray, str] | None = None
        self.waiting = [
            (variable, tag)
            for variable in plan.variables
            if variable.symbol
            for tag in (product.tags(plan.month) if variable.has_levels else (None,))
        ]
        self.begun: dict[tuple[str, str | None], Future[tuple[np.ndarray, Fills]]] = {}

    def __call__(self, variable: Variable, tag: str | None) -> tuple[np.ndarray, Fills]:
        if not variable.symbol:
            return bundled.load(self.plan.name, self.plan.month, variable, tag)
        while self.waiting and len(self.begun) < _READERS:
            ahead, its_tag = self.waiting.pop(0)
            self.begun[ahead.name, its_tag] = self.pool.submit(self._checked, ahead, its_tag)
        values, fills = self.begun.pop((variable.name, tag)).result()
        first = self.plan.maps[variable.name, tag][0]
        if self.previous is not None:
            before, earlier, name = self.previous
            if before == variable and variable.name != "vapour_scale_height":
                check_order(earlier, values, first.where, name)
            if before.name == "cloud_probability" and variable.holds_nan:
                _check_gaps(values, earlier, first.where, name)
        if not variable.holds_nan:
            self.previous = variable, values, first.trail[-1]
        return _with_rim(values) if self.product.cell_centres else values, fills

    def _checked(self, variable: Variable, tag: str | None) -> tuple[np.ndarray, Fills]:
        """A map that has passed every check that needs no other."""
        first, *copies = self.plan.maps[variable.name, tag]
        values, fills = self._read(first, variable)
        check_map(values, variable, first.where)
        if not self.skip_landmarks:
            level = None if tag is None else probability(tag)
            check_landmarks(values, variable, level, self.grid, first.where)
        for copy in copies:
            again = self._read(copy, variable)[0]
            if not np.allclose(values, again, rtol=0, atol=1.5e-3, equal_nan=True):
                raise ValueError(
                    f"{copy.where}: it differs from {first.where}, which is the same map by name"
                )
        return values, fills

    def _read(self, member: Member, variable: Variable) -> tuple[np.ndarray, Fills]:
        grid, parse = self.grid, parse_cells if self.product.cell_centres else parse_map
        values = parse(member.read(), grid.rows, grid.columns, member.where)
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
