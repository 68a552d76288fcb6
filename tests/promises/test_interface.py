"""A program or a script written against the first release, commit 5801cd9, keeps working.

Add to these tables at each release, and take nothing out.
"""

import inspect
from operator import attrgetter

import click
import pytest
import xarray as xr

import itugeo
from itugeo._cli.main import command

FUNCTIONS = {
    "grid": "step, bounds=None",
    "read_sites": "path, *, encoding=None, sheet=None",
    "read_sounding": "path, *, encoding=None, sheet=None",
    "open_cube": "name, month=None",
    "fetch_data": "what='2023', month=None, mirror=None",
    "import_data": "paths, month=None",
    "p835.atmosphere": "name='standard', *, latitude=None, season=None, altitude=None",
    "p676.specific_attenuation": "frequency, dry_pressure, temperature, vapour_density",
    "p676.specific_phase": "frequency, dry_pressure, temperature, vapour_density",
    "p676.water_vapour_attenuation": "frequency, elevation, pressure, temperature, vapour_density",
    "p676.oxygen_height": "frequency, pressure, temperature, vapour_density",
    "p676.water_vapour_height": "frequency",
    "p676.apparent_elevation": "elevation, altitude=0",
    "p840.specific_coefficient": "frequency, temperature, edition=9",
    "p840.mass_absorption": "frequency, edition=9",
}
LOSS = "frequency, elevation, probability=None, month=None, maps='2019'"
SAVE = "path, *, resume=False, progress=True"
DATASET_METHODS = {
    "climate": "probability, month=None, maps='2019', *, lognormal=False, weibull=False, "
    "names=None",
    "attenuation": f"{LOSS}, gas=None, cloud=None, *, lognormal=False, weibull=False, names=None",
    "gas_attenuation": f"{LOSS}, gas=None, *, weibull=False, names=None",
    "cloud_attenuation": f"{LOSS}, cloud=None, *, lognormal=False, names=None",
    "availability": "margin, frequency=None, elevation=None, month=None, maps='2019', gas=None, "
    "cloud=None, *, names=None",
    "geostationary_elevation": "longitude",
    "satellite_elevation": "latitude, longitude, altitude",
    "specific_attenuation": "frequency, *, cloud=None, names=None",
    "specific_phase": "frequency, *, names=None",
    "terrestrial_path": "frequency, distance, *, cloud=None, names=None",
    "slant_path": "frequency, elevation, lower_altitude=None, upper_altitude=None, *, "
    "angle='apparent', satellite_altitude=None, emissivity=None, surface_temperature=None, "
    "sites=None, cloud=None, names=None",
    "statistics": "probability, by_month=False, *, names=None",
    "save": SAVE,
}
DATAARRAY_METHODS = {
    "save": SAVE,
    "plot": "*, ax=None, projection=None, x=None, y=None, hue=None, col=None, row=None, "
    "col_wrap=None, title=None, figsize=None, cmap=None, vmin=None, vmax=None, center=None, "
    "robust=False, levels=None, norm=None, extend=None, add_colorbar=None, cbar_kwargs=None, "
    "add_legend=None, xscale=None, yscale=None, **kwargs",
}
CALLS = [
    pytest.param(holder, name, arguments, id=f"{label}.{name}")
    for label, holder, table in (
        ("itugeo", itugeo, FUNCTIONS),
        ("Dataset.itu", xr.Dataset().itu, DATASET_METHODS),
        ("DataArray.itu", xr.DataArray(0).itu, DATAARRAY_METHODS),
    )
    for name, arguments in table.items()
]
# None may stand for the released default of these. test_numbers.py shows that it acts the same.
MAY_BE_NONE = ("maps", "angle")


@pytest.mark.parametrize(("holder", "name", "arguments"), CALLS)
def test_arguments_keep_their_names_positions_and_defaults(holder, name, arguments):
    released = inspect.signature(eval(f"lambda {arguments}: None")).parameters
    now = inspect.signature(attrgetter(name)(holder)).parameters
    for position, old in enumerate(released.values()):
        if old.kind is old.VAR_KEYWORD:
            assert any(new.kind is old.kind for new in now.values())
            continue
        new = now[old.name]
        assert new.kind in (old.kind, new.POSITIONAL_OR_KEYWORD)
        if old.kind is old.POSITIONAL_OR_KEYWORD:
            assert list(now).index(old.name) == position
        if old.default is not old.empty and not (old.name in MAY_BE_NONE and new.default is None):
            assert new.default == old.default, old.name
    for new in now.values():
        if new.name not in released and new.kind is not new.VAR_KEYWORD:
            assert new.default is not new.empty, f"{new.name} is new, and has no default"


def test_other_public_names():
    assert issubclass(itugeo.MissingDataError, FileNotFoundError)
    assert issubclass(itugeo.ItugeoWarning, UserWarning)
    assert isinstance(itugeo.__version__, str)
    assert itugeo.p676.Gases._fields == ("oxygen", "water_vapour")


def test_results_keep_their_names_units_and_attributes():
    loss = itugeo.grid(90).itu.attenuation(30, [10, 30], 1)
    assert list(loss) == ["oxygen", "water_vapour", "cloud", "total"]
    assert loss.total.dims == ("elevation", "lat", "lon")
    assert loss.total.chunks
    units = {"total": "dB", "frequency": "GHz", "elevation": "degree", "probability": "%"}
    assert {name: loss[name].attrs["units"] for name in units} == units
    assert loss.attrs["maps"] == "2019"
    record = {"editions", "gas_method", "cloud_method", "itugeo_version", "itugeo_format_version"}
    assert record <= loss.attrs.keys()


def each(option, values):
    return [f"{option} {value}" for value in values.split()]


CLOUDS = each("--cloud", "p840-2 p840-6 p840-8 p840-9 none")
PARTS = "oxygen water_vapour cloud total"
OUTPUTS = ["-o a.nc -o b.png", "--output a.nc", "-q", "--quiet"]
TABLES = ["--sheet Sites", "--encoding cp1252"]
LOSSES = [
    *("--frequency 20:40:10 --frequency 50", "--elevation 30 --elevation 40"),
    *("--satellite-longitude -19.2", "--probability 1 --probability 2", "--margin 1:3:1"),
    *each("--month", "2 feb 1,2 all"),
    *each("--maps", "2019 2023"),
    *each("--gas", "annex1 annex2 p676-12 none"),
    *each("--variable", PARTS),
    *("--lognormal", "--weibull", *CLOUDS, *OUTPUTS),
]
COMMANDS = {
    ("map", "--frequency 30 -o x.nc"): [
        *(*LOSSES, "--step 2", "--bounds -12 35 32 62", "--bounds -12,35,32,62"),
        *("--weather in.nc", "--names temperature=tair", "--resume", "--workers 2"),
        "--scheduler tcp://127.0.0.1:8786",
    ],
    ("sites", "in.csv --frequency 30"): [*LOSSES, *TABLES],
    ("spectrum", ""): [
        *("", "--frequency 1:350:1", "--elevation 30", "--atmosphere low_latitude"),
        *("--latitude 52", "--sounding in.csv", "--lower-altitude 1", "--upper-altitude 10"),
        *each("--season", "summer winter"),
        *each("--variable", f"{PARTS} downwelling upwelling bending excess_path phase group_delay"),
        *(*CLOUDS, *TABLES, *OUTPUTS),
    ],
    ("data list", ""): [""],
    ("data verify", ""): [""],
    ("data fetch", ""): ["p676", "2023 --month feb --month 8", "2023 --mirror http://127.0.0.1"],
    ("data import", ""): ["in.csv in.nc", "in.nc --month feb"],
}


def parsed(words, line):
    """The values of a command's options. The command is not run."""
    found = command
    for word in words.split():
        found = found.get_command(click.Context(found), word)
    return found.make_context(words, line.split()).params


@pytest.mark.parametrize(("words", "needed"), COMMANDS)
def test_released_options_are_taken(words, needed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").touch()
    (tmp_path / "in.nc").touch()
    refused = []
    for options in COMMANDS[words, needed]:
        try:
            parsed(words, f"{needed} {options}")
        except click.UsageError as error:
            refused.append(f"{options}: {error.format_message()}")
    assert refused == []


@pytest.mark.parametrize(
    ("words", "needed", "defaults"),
    [
        ("map", "--frequency 30 -o x.nc", "--step 0.25"),
        ("spectrum", "", "--frequency 1:200:0.25 --elevation 90"),
    ],
)
def test_options_keep_their_defaults(words, needed, defaults):
    assert parsed(words, needed) == parsed(words, f"{needed} {defaults}")
