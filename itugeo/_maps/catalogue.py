"""The table of map products: what each cube holds, and which files it is made from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from itugeo._vocabulary import MONTH_NAMES, QUANTITIES, attributes

# A period is a month from 1 to 12, or None for the whole year.
YEAR = (None,)
MONTHS = tuple(range(1, 13))

MAPS_ADDRESS = "https://www.itu.int/dms_pubrec/itu-r/rec/p/"
# No one way of quoting the !! in the ITU's names suits every shell, so the command names no file.
IMPORT_THERE = "run `itugeo data import .` in that folder"


class Grid(NamedTuple):
    """A regular grid in degrees. Row 0 lies at `south` and column 0 at `west`."""

    south: float
    west: float
    step: float
    rows: int
    columns: int

    def latitudes(self) -> np.ndarray:
        """The latitude of each row."""
        return self.south + self.step * np.arange(self.rows)

    def longitudes(self) -> np.ndarray:
        """The longitude of each column."""
        return self.west + self.step * np.arange(self.columns)


class Bundled(NamedTuple):
    """Where the itur distribution keeps a map, under its data folder."""

    # {tag} stands for the level's tag, and {period} for `annual` or `month01` to `month12`.
    stem: str
    # The file's numbers over this are in our unit.
    divisor: float = 1.0
    # The file's grid, if it is not the product's. The map is then taken from it bicubically.
    grid: Grid | None = None


class Packing(NamedTuple):
    """How a cube stores a variable. Its values are the stored numbers over `divisor`."""

    dtype: str
    divisor: float


# Each map is packed in a way that holds all the published digits exactly.
FLOATS = Packing(">f8", 1.0)
MILLIONTHS = Packing(">i4", 1e6)
THOUSANDTHS = Packing(">i4", 1e3)
WHOLE_METRES = Packing(">i2", 1e3)


class Variable(NamedTuple):
    """A map, or a stack of maps by probability."""

    name: str
    # Bounds that refuse a wrong unit or file, with room for any season.
    low: float
    high: float
    # The ITU's file name, without level tag or suffix. It is empty if the map is never imported.
    symbol: str = ""
    bundled: Bundled | None = None
    packing: Packing = FLOATS
    has_levels: bool = False
    optional: bool = False
    annual_only: bool = False
    holds_nan: bool = False


class Product(NamedTuple):
    """A set of maps that makes one cube a period."""

    recommendation: str
    subject: str
    # The choice of `maps` that it belongs to. It is empty if the product serves either.
    maps: str
    grid: Grid
    variables: tuple[Variable, ...]
    periods: tuple[int | None, ...] = YEAR
    # The periods that the itur distribution carries, which are converted on first use.
    bundled_periods: tuple[int | None, ...] = ()
    annual_tags: tuple[str, ...] = ()
    monthly_tags: tuple[str, ...] = ()
    # The row order of the files that it is made from, and whether they lack some cells.
    north_first: bool = False
    has_holes: bool = False
    # Whether the files hold the centres of cells. The cube's grid has a rim of one more all round.
    cell_centres: bool = False
    # The ITU's download, and how the names of the maps in it end. A download in parts has {part}
    # in its name: `annual_part` for the year, and the twelve numbers after it for the months.
    archive: str = ""
    annual_part: int = 0
    file_suffix: str = ""
    # The word after `itugeo data fetch` that gets it, if any does.
    fetched: str = ""
    superseded_by: str = ""

    def tags(self, month: int | None) -> tuple[str, ...]:
        """The level tags of a period, by ascending probability."""
        return self.annual_tags if month is None else self.monthly_tags

    def variables_of(self, month: int | None) -> list[Variable]:
        """The variables that a period may hold."""
        return [row for row in self.variables if month is None or not row.annual_only]

    def archive_of(self, month: int | None) -> str:
        """The name of the ITU's download that holds a period."""
        return self.archive.format(part=self.annual_part + (month or 0))


def _statistics(name: str, low: float, high: float, symbol: str) -> tuple[Variable, ...]:
    """A quantity of P.2145-0 by probability, with its mean and standard deviation."""
    return (
        Variable(name, low, high, symbol, packing=MILLIONTHS, has_levels=True),
        Variable(f"mean_{name}", low, high, f"{symbol}_mean", packing=MILLIONTHS),
        Variable(f"std_{name}", 0, 60, f"{symbol}_std", packing=MILLIONTHS),
    )


_TAGS_FROM_1 = ("1", "2", "3", "5", "10", "20", "30", "50", "60", "70", "80", "90", "95", "99")
_TAGS_FROM_01 = ("01", "02", "03", "05", *_TAGS_FROM_1)
_TAGS_FROM_001 = ("001", "002", "003", "005", *_TAGS_FROM_01)
_COARSE = Grid(south=-90.0, west=0.0, step=1.125, rows=161, columns=321)
_MEDIUM = Grid(south=-90.0, west=-180.0, step=0.75, rows=241, columns=481)
_FINE = Grid(south=-90.0, west=-180.0, step=0.25, rows=721, columns=1441)
_P836_TOPOGRAPHY = Grid(south=-90.5, west=-0.5, step=0.5, rows=363, columns=723)
_P840_PARTS = "R-REC-P.840Part{part:02d}-0-202308-I!!ZIP-E.zip"
_P2145_PARTS = "R-REC-P.2145Part{part:02d}-0-202208-I!!ZIP-E.zip"
_VAPOUR_HEIGHT = Variable("vapour_scale_height", 0.01, 2000, "VSCH", packing=MILLIONTHS)
_GROUND = Variable("altitude", -0.6, 9, "Z_ground", packing=MILLIONTHS)

PRODUCTS: dict[str, Product] = {
    "p840-8": Product(
        recommendation="P.840-8",
        subject="cloud liquid water reduced to 0 degC",
        maps="2019",
        grid=_COARSE,
        variables=(
            Variable(
                "reduced_liquid_content",
                0,
                20,
                "Lred",
                Bundled("840/v7_lred_{tag}"),
                has_levels=True,
            ),
            Variable("lognormal_mean", -20, 5, bundled=Bundled("840/v7_m"), annual_only=True),
            Variable("lognormal_sigma", 0, 5, bundled=Bundled("840/v7_sigma"), annual_only=True),
            Variable("cloud_probability", 0, 130, bundled=Bundled("840/v7_pclw"), annual_only=True),
        ),
        periods=YEAR + MONTHS,
        bundled_periods=YEAR,
        annual_tags=_TAGS_FROM_01,
        monthly_tags=_TAGS_FROM_1,
        north_first=True,
        has_holes=True,
        archive="R-REC-P.840-8-201908-S!!ZIP-E.zip",
        file_suffix="_v4.txt",
        superseded_by="p840-9",
    ),
    "p836-6": Product(
        recommendation="P.836-6",
        subject="water vapour",
        maps="2019",
        grid=_COARSE,
        variables=(
            Variable("vapour_density", 0, 60, "RHO", Bundled("836/v6_rho_{tag}"), has_levels=True),
            Variable("vapour_content", 0, 150, "V", Bundled("836/v6_v_{tag}"), has_levels=True),
            Variable(
                "vapour_scale_height",
                0.01,
                2000,
                "VSCH",
                Bundled("836/v6_vsch_{tag}"),
                has_levels=True,
            ),
            Variable(
                "altitude", -0.6, 9, bundled=Bundled("836/v6_topo_0dot5", grid=_P836_TOPOGRAPHY)
            ),
        ),
        periods=YEAR + MONTHS,
        bundled_periods=YEAR,
        annual_tags=_TAGS_FROM_01,
        monthly_tags=_TAGS_FROM_1,
        north_first=True,
        has_holes=True,
        archive="R-REC-P.836-6-201712-I!!ZIP-E.zip",
        file_suffix="_v4.txt",
        superseded_by="p2145-0",
    ),
    "p1510-1": Product(
        recommendation="P.1510-1",
        subject="mean surface temperature",
        maps="2019",
        grid=_MEDIUM,
        variables=(Variable("temperature", 170, 340, bundled=Bundled("1510/v1_t_{period}")),),
        periods=YEAR + MONTHS,
        bundled_periods=YEAR + MONTHS,
    ),
    "p1511-2": Product(
        recommendation="P.1511-2",
        subject="topography",
        maps="2019",
        grid=Grid(south=-90.125, west=-180.125, step=1 / 12, rows=2164, columns=4324),
        variables=(
            Variable(
                "altitude",
                -0.6,
                9,
                bundled=Bundled("1511/v2_topo", divisor=1000),
                packing=WHOLE_METRES,
            ),
        ),
        bundled_periods=YEAR,
        north_first=True,
    ),
    "p840-9": Product(
        recommendation="P.840-9",
        subject="cloud liquid water",
        maps="2023",
        grid=_FINE,
        variables=(
            Variable("liquid_content", 0, 20, "L", packing=MILLIONTHS, has_levels=True),
            Variable("mean_liquid_content", 0, 20, "L_mean", packing=MILLIONTHS, optional=True),
            Variable("std_liquid_content", 0, 20, "L_std", packing=MILLIONTHS, optional=True),
        ),
        periods=YEAR + MONTHS,
        annual_tags=(*_TAGS_FROM_001, "100"),
        monthly_tags=(*_TAGS_FROM_01, "100"),
        archive=_P840_PARTS,
        annual_part=1,
        file_suffix=".TXT",
        fetched="2023",
    ),
    "p840-9-lognormal": Product(
        recommendation="P.840-9",
        subject="log-normal parameters of cloud liquid water",
        maps="2023",
        grid=_FINE,
        variables=(
            Variable("cloud_probability", 0, 100, "PL", packing=MILLIONTHS),
            Variable("lognormal_mean", -20, 5, "mL", holds_nan=True),
            Variable("lognormal_sigma", 0, 5, "sL", holds_nan=True),
        ),
        archive=_P840_PARTS,
        annual_part=14,
        file_suffix=".TXT",
        fetched="2023",
    ),
    "p2145-0": Product(
        recommendation="P.2145-0",
        subject="surface pressure, temperature and water vapour",
        maps="2023",
        grid=_FINE,
        variables=(
            _GROUND,
            *_statistics("pressure", 400, 1150, "P"),
            Variable("pressure_scale_height", 3, 15, "PSCH", packing=MILLIONTHS),
            *_statistics("temperature", 170, 340, "T"),
            Variable("temperature_lapse", -30, 30, "TSCH", packing=MILLIONTHS),
            *_statistics("vapour_density", 0, 60, "RHO"),
            *_statistics("vapour_content", 0, 150, "V"),
            _VAPOUR_HEIGHT,
        ),
        periods=YEAR + MONTHS,
        annual_tags=_TAGS_FROM_001,
        monthly_tags=_TAGS_FROM_01,
        archive=_P2145_PARTS,
        annual_part=1,
        file_suffix=".TXT",
        fetched="2023",
    ),
    "p2145-0-weibull": Product(
        recommendation="P.2145-0",
        subject="Weibull parameters of water vapour content",
        maps="2023",
        grid=_FINE,
        variables=(
            _GROUND,
            Variable("weibull_shape", 0.1, 100, "kV", packing=MILLIONTHS),
            Variable("weibull_scale", 0, 150, "lambdaV", packing=MILLIONTHS),
            _VAPOUR_HEIGHT,
        ),
        archive=_P2145_PARTS,
        annual_part=14,
        file_suffix=".TXT",
        fetched="2023",
    ),
    "p837-7": Product(
        recommendation="P.837-7",
        subject="rain rate exceeded 0.01 % of the year",
        maps="",
        grid=Grid(south=-90.0, west=-180.0, step=0.125, rows=1441, columns=2881),
        variables=(
            Variable("rain_rate_001", 0, 500, bundled=Bundled("837/v7_r001"), packing=THOUSANDTHS),
        ),
        bundled_periods=YEAR,
    ),
    "p837-7-rainfall": Product(
        recommendation="P.837-7",
        subject="mean rainfall of each month",
        maps="",
        grid=Grid(south=-90.125, west=-180.125, step=0.25, rows=722, columns=1442),
        variables=(
            Variable(
                "rainfall", 0, 1e4, bundled=Bundled("837/v7_mt_{period}"), packing=THOUSANDTHS
            ),
        ),
        periods=MONTHS,
        bundled_periods=MONTHS,
    ),
    "p839-4": Product(
        recommendation="P.839-4",
        subject="mean height of the 0 degC isotherm",
        maps="",
        grid=Grid(south=-90.0, west=0.0, step=1.5, rows=121, columns=241),
        variables=(Variable("isotherm_height", 0, 10, bundled=Bundled("839/v4_esa0height")),),
        bundled_periods=YEAR,
        north_first=True,
    ),
    "p453-14": Product(
        recommendation="P.453-14",
        subject="median wet term of the surface refractivity",
        maps="",
        grid=_MEDIUM,
        variables=(
            Variable("wet_refractivity", 0, 300, bundled=Bundled("453/v13_nwet_annual_50")),
        ),
        bundled_periods=YEAR,
    ),
    "p678-3": Product(
        recommendation="P.678-3",
        subject="climatic ratio of rain, for the risk of a bad year",
        maps="",
        grid=Grid(south=-90.25, west=-180.25, step=0.5, rows=362, columns=722),
        variables=(Variable("climatic_ratio", 0.01, 10, "CLIMATIC_RATIO"),),
        north_first=True,
        cell_centres=True,
        archive="R-REC-P.678-3-201507-I!!ZIP-E.zip",
        file_suffix=".TXT",
        fetched="p678",
    ),
}

_ONLY_IN_CUBES = {
    "pressure_scale_height": {"long_name": "pressure scale height", "units": "km"},
    "vapour_scale_height": {"long_name": "water vapour scale height", "units": "km"},
    "temperature_lapse": {"long_name": "change of temperature with altitude", "units": "K km-1"},
}


def variable_attributes(name: str) -> dict[str, str]:
    """The CF attributes of a cube's variable."""
    if name in _ONLY_IN_CUBES:
        return dict(_ONLY_IN_CUBES[name])
    if name in QUANTITIES:
        return attributes(name)
    statistic, _, quantity = name.partition("_")
    row = QUANTITIES[quantity]
    words = {"mean": "mean", "std": "standard deviation of"}[statistic]
    return {"long_name": f"{words} {row.long_name}", "units": row.units}


def probability(tag: str) -> float:
    """The percentage that a level tag stands for: `1` is 1, `01` is 0.1 and `001` is 0.01."""
    return float(f"0.{tag[1:]}" if tag.startswith("0") else tag)


def file_name(name: str, month: int | None) -> str:
    """The name of a cube's file. Refuses a cube or period that does not exist."""
    if name not in PRODUCTS:
        raise ValueError(f"{name!r} is not a cube: choose from {', '.join(PRODUCTS)}")
    periods = PRODUCTS[name].periods
    if month in periods:
        return f"{name}.nc" if month is None else f"{name}.month{int(month):02d}.nc"
    if month is None:
        raise ValueError(f"{name} has no annual map: give a month from 1 to 12")
    if periods == YEAR:
        raise ValueError(f"{name} has no monthly maps: leave month out")
    raise ValueError(f"month {month!r} is not a month: give 1 to 12")


def label(name: str, month: int | None) -> str:
    """A cube as messages name it."""
    return name if month is None else f"{name} for {MONTH_NAMES[int(month) - 1]}"


def is_bundled(name: str, month: int | None) -> bool:
    """Whether a cube can be made from the files that the itur distribution carries."""
    return month in PRODUCTS[name].bundled_periods


def remedy(name: str, month: int | None) -> str:
    """How to get or repair a cube, as the end of a message."""
    product = PRODUCTS[name]
    if is_bundled(name, month):
        return "run `itugeo data verify`"
    if product.fetched:
        option = "" if month is None else f" --month {month}"
        return f"run `itugeo data fetch {product.fetched}{option}`"
    return f"save {MAPS_ADDRESS}{product.archive_of(month)} in an empty folder, and {IMPORT_THERE}"
