"""A program or a script written against a release, 5801cd9 or 7559c46, keeps working.

Add to these tables at each release, and take nothing out. Names that end in 2 are of 7559c46.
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
FUNCTIONS_2 = {
    "grid": "step, bounds=None, *, country=None",
    "read_sites": "path, columns=None, units=None, skip_bad_rows=False, *, encoding=None, "
    "sheet=None",
    "read_orbits": "path",
    "open_weather": "paths",
    "fetch_data": "what='2023', month=None, mirror=None, *, skip_landmark_checks=False",
    "import_data": "paths, month=None, *, skip_landmark_checks=False",
    "walker": "altitude, inclination, planes=1, per_plane=1, *, phasing=None, pattern='delta', "
    "longitude=0",
    "p618.cross_polarisation": "frequency, elevation, probability, *, rain, tilt=45, "
    "extrapolate=False",
    "p618.diversity_gain": "rain, frequency, elevation, distance, baseline_angle",
    "p618.diversity_outage": "distance, *, margin_1, margin_2, rain_probability_1, "
    "rain_probability_2, fit_1, fit_2",
    "p618.lognormal_fit": "frequency, elevation, *, lat, altitude, rain_height, rain_rate_001, "
    "rain_probability, tilt=45, for_diversity=False",
    "p618.low_angle_fading": "frequency, elevation, probability, *, lat, altitude, "
    "gradient_probability, wet_refractivity, water_share=0, antenna_diameter=0, "
    "antenna_efficiency=0.5, worst_month=False, extrapolate=False",
    "p618.path_rain_probability": "elevation, *, altitude, rain_height, rain_probability",
    "p618.rain_attenuation": "frequency, elevation, probability, *, lat, altitude, rain_height, "
    "rain_rate_001, tilt=45, extrapolate=False",
    "p618.scaled_cross_polarisation": "xpd, frequency, to_frequency, tilt=45, to_tilt=None",
    "p618.scaled_rain": "rain, frequency, to_frequency",
    "p618.scintillation": "frequency, elevation, probability, *, wet_refractivity, "
    "antenna_diameter=0, antenna_efficiency=0.5",
    "p618.simultaneous_rain": "rain, frequency, to_frequency, probability=50, *, fit, to_fit",
    "p618.simultaneous_risk": "rain, frequency, to_frequency, margin, *, fit, to_fit",
    "p838.coefficients": "frequency, elevation, tilt=45",
    "p838.specific_attenuation": "frequency, elevation, rain_rate, tilt=45",
    "p841.annual_probability": "probability",
    "p841.worst_month_probability": "probability",
}
METHODS = "month=None, maps=None, gas=None, cloud=None"
LINK = (
    "rain=False, tilt=45, antenna_diameter=0, antenna_efficiency=0.5, scintillation=True, "
    "extrapolate=False, platform_altitude=None, angle=None, names=None"
)
FITS = "lognormal=False, weibull=False"
NOISE = "system_temperature=None, mean_radiating_temperature=None"
DATASET_METHODS_2 = {
    "attenuation": f"frequency, elevation=None, probability=None, {METHODS}, *, {LINK}, {FITS}, "
    "shares=None",
    "availability": f"margin, frequency=None, elevation=None, {METHODS}, *, {LINK}, {NOISE}, "
    "shares=None",
    "sky_noise": f"frequency, elevation, probability=None, {METHODS}, *, {LINK}, {FITS}, {NOISE}",
    "gas_attenuation": "frequency, elevation, probability=None, month=None, maps=None, gas=None, "
    "*, platform_altitude=None, angle=None, weibull=False, names=None",
    "rain_attenuation": "frequency, elevation, probability, tilt=45, *, month=None, "
    "extrapolate=False, platform_altitude=None, names=None",
    "scintillation": "frequency, elevation, probability, antenna_diameter=0, "
    "antenna_efficiency=0.5, *, month=None, extrapolate=False, names=None",
    "cross_polarisation": "frequency, elevation, probability, tilt=45, *, month=None, "
    "extrapolate=False, names=None",
    "rain_climate": "probability, month=None, *, names=None",
    "diversity": "margin, frequency, elevation, needed=1, partner=None, tilt=45, *, "
    "extrapolate=False, names=None",
    "geostationary_elevation": "longitude, *, platform_altitude=None",
    "satellite_elevation": "latitude, longitude, altitude, *, platform_altitude=None",
    "look_angles": "orbits, time, *, platform_altitude=None",
    "elevation_shares": "orbits, minimum_elevation=10, *, platform_altitude=None",
    "plot": "*, bars=None, **keywords",
}
DATAARRAY_METHODS_2 = {"plot": "*, log=None, borders=None, country=None, bars=None, **kwargs"}
CALLS = [
    pytest.param(holder, name, arguments, id=f"{label}.{name}")
    for label, holder, table in (
        ("itugeo", itugeo, FUNCTIONS),
        ("Dataset.itu", xr.Dataset().itu, DATASET_METHODS),
        ("DataArray.itu", xr.DataArray(0).itu, DATAARRAY_METHODS),
        ("2-itugeo", itugeo, FUNCTIONS_2),
        ("2-Dataset.itu", xr.Dataset().itu, DATASET_METHODS_2),
        ("2-DataArray.itu", xr.DataArray(0).itu, DATAARRAY_METHODS_2),
    )
    for name, arguments in table.items()
]
# None may stand for the released default of these. test_numbers.py shows that it acts the same.
MAY_BE_NONE = (
    *("maps", "angle", "rain", "tilt", "antenna_diameter", "antenna_efficiency"),
    *("scintillation", "extrapolate", "lognormal", "weibull", "needed", "minimum_elevation"),
)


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
    assert itugeo.p618.LogNormal._fields == ("mean", "sigma")
    assert itugeo.p838.Coefficients._fields == ("k", "alpha")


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


def test_results_with_rain_keep_their_names_and_units():
    world = itugeo.grid(90)
    loss = world.itu.attenuation(30, 30, [0.1, 1], rain=True, tilt=0)
    assert list(loss) == ["oxygen", "water_vapour", "cloud", "rain", "scintillation", "total"]
    assert loss.total.dims == ("probability", "lat", "lon")
    assert (loss.rain.attrs["units"], loss.tilt.item()) == ("dB", 0)
    held = world.itu.availability([3, 6], 20, 30, rain=True)
    assert (held.name, held.attrs["units"]) == ("availability", "%")
    assert held.dims == held.bound.dims == ("margin", "lat", "lon")
    assert loss.total.chunks
    assert held.chunks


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
PICTURES = [
    *("--title Loss", "--cmap magma", "--vmin 0 --vmax 9", *each("--xscale", "linear log")),
    *("--log", "--no-log", "--borders", "--no-borders", "--bars", "--no-bars"),
]
SITE_FILES = [*TABLES, "--column lat=Y --column lon=X", "--unit altitude=m", "--skip-bad-rows"]
ORBITS = [
    *("--walker 550 53 72 22 --walker 1200 88 12 49", "--phasing 2", "--orbits in.csv"),
    *("--minimum-elevation 25", *each("--pattern", "delta star")),
]
LOSSES_2 = [
    *("--rain", *each("--rain", "p618-13 p618-14"), "--tilt 0", "--month worst", "--extrapolate"),
    *("--antenna-diameter 1.2", "--antenna-efficiency 0.6", "--platform-altitude 10"),
    *("--scintillation", "--no-scintillation", *each("--angle", "apparent free_space")),
    *("--sky-noise", "--system-temperature 100", "--mean-radiating-temperature 275"),
    *each("--variable", "rain scintillation sky_temperature noise_rise"),
    *("--weather in.nc --weather in.csv", "--names temperature=tair", "--range-loss"),
    *(*ORBITS, *PICTURES),
]
COMMANDS_2 = {
    ("map", "--frequency 30 -o x.nc"): [*LOSSES_2, "--country Italy"],
    ("sites", "in.csv --frequency 30"): [*LOSSES_2, *SITE_FILES],
    ("spectrum", ""): PICTURES,
    ("diversity", "in.csv"): [
        *("--margin 3:9:3 --frequency 20 --elevation 30", "--satellite-longitude -19.2"),
        *("--needed 1 --needed 2", "--tilt 0", "--extrapolate", "--partner Rome --step 0.1"),
        *("--bounds -12 35 32 62", *SITE_FILES, *PICTURES, *OUTPUTS),
    ],
    ("passes", "in.csv"): [
        *("--start 2026-03-01 --stop 2026-03-02 --every 10s", "--highest"),
        *("--frequency 20 --probability 1", *each("--maps", "2019 2023")),
        *(*ORBITS, *SITE_FILES, *OUTPUTS),
    ],
    ("data fetch", ""): ["2023 --addresses", "2023 --skip-landmark-checks"],
    ("data import", ""): ["in.nc --skip-landmark-checks"],
}


def parsed(words, line):
    """The values of a command's options. The command is not run."""
    found = command
    for word in words.split():
        found = found.get_command(click.Context(found), word)
    return found.make_context(words, line.split()).params


@pytest.mark.parametrize(("words", "needed"), list(COMMANDS | COMMANDS_2))
def test_released_options_are_taken(words, needed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").touch()
    (tmp_path / "in.nc").touch()
    refused = []
    for options in COMMANDS.get((words, needed), []) + COMMANDS_2.get((words, needed), []):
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
        ("passes", "in.csv", "--every 60s --minimum-elevation 10 --pattern delta --maps 2019"),
    ],
)
def test_options_keep_their_defaults(words, needed, defaults, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.csv").touch()
    assert parsed(words, needed) == parsed(words, f"{needed} {defaults}")
