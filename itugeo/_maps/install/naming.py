"""Work out from names alone which cubes a set of the ITU's files makes, and whether it is whole."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from itugeo._errors import InputError, phrase, setting
from itugeo._maps.catalogue import PRODUCTS, YEAR, Variable, label
from itugeo._maps.install.archives import Member
from itugeo._vocabulary import MONTH_NAMES

# A variable's name and a level tag. The ITU ships some maps in several zips, hence the lists.
Maps = dict[tuple[str, str | None], list[Member]]

_YEAR = 0
_PART = re.compile(r"P\.?(?:2145|840)[ _-]?Part[ _-]?(\d\d)", re.IGNORECASE)
_MONTH = re.compile(r"(?<![a-z])Month[ _-]?(\d\d?)(?!\d)", re.IGNORECASE)
_ANNUAL_ZIP = re.compile(r"(P|T|RHO|V)_Annual(\.zip)?", re.IGNORECASE)
_MONTHLY_2019 = re.compile(r"([a-z]+)_(\d\d)_(\d+_v4\.txt)")
_MONTH_WORDS = {
    word.lower(): number
    for number, name in enumerate(MONTH_NAMES, start=1)
    for word in (name, name[:3])
}


class Plan(NamedTuple):
    """One cube to write, and the files of each of its maps."""

    name: str
    month: int | None
    variables: list[Variable]
    maps: Maps


class _Role(NamedTuple):
    cube: str
    variable: str
    tag: str | None


def map_file(cube: str, variable: Variable, tag: str | None) -> str:
    """The ITU's name for the file of a map."""
    stem = variable.symbol if tag is None else f"{variable.symbol}_{tag}"
    return stem + PRODUCTS[cube].file_suffix


def _role_table() -> dict[str, list[_Role]]:
    table = defaultdict(list)
    for cube, product in PRODUCTS.items():
        for variable in product.variables:
            for tag in product.annual_tags if variable.has_levels else (None,):
                if variable.symbol:
                    table[map_file(cube, variable, tag).lower()].append(
                        _Role(cube, variable.name, tag)
                    )
    return dict(table)


_ROLES = _role_table()


def _roles(name: str) -> list[_Role]:
    name = name.lower()
    if monthly := _MONTHLY_2019.fullmatch(name):
        name = f"{monthly[1]}_{monthly[3]}"
    return _ROLES.get(name, [])


def is_map(name: str) -> bool:
    """Whether a file's name is that of one of the ITU's maps."""
    return bool(_roles(name))


def plan(members: Sequence[Member], month: int | None) -> list[Plan]:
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


def _whole(cube: str, period: int | None, maps: Maps, given: int | None) -> Plan:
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
    return Plan(cube, month, variables, maps)
