"""One name and one unit a quantity: the table behind unit checks, CF attributes and labels."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable
from typing import NamedTuple


class Quantity(NamedTuple):
    """A quantity's unit and label, and the values that are plausible in that unit."""

    units: str
    long_name: str
    standard_name: str = ""
    low: float = -math.inf
    high: float = math.inf
    # Weather models leave small negative amounts of water. Down to -noise they count as zero.
    noise: float = 0.0


_Q = Quantity

QUANTITIES: dict[str, Quantity] = {
    # Where and how
    "lat": _Q("degrees_north", "latitude", "latitude", -90, 90),
    "lon": _Q("degrees_east", "longitude", "longitude", -1e4, 1e4),
    "altitude": _Q("km", "altitude above sea level", "", -1.5, 130),
    "surface_altitude": _Q("km", "altitude of the ground", "surface_altitude", -0.5, 10),
    "lower_altitude": _Q("km", "altitude of the lower end of the path", "", -0.5, 100),
    "upper_altitude": _Q("km", "altitude of the upper end of the path", "", -0.5, 100),
    "frequency": _Q("GHz", "frequency", "radiation_frequency", 0, 1000),
    "elevation": _Q("degree", "elevation", "", -90, 90),
    "probability": _Q("%", "probability of being exceeded", "", 0, 100),
    "month": _Q("1", "month", "", 1, 12),
    "distance": _Q("km", "path length", "", 0, 2000),
    "margin": _Q("dB", "margin", "", -1e9, 1e9),
    "snr": _Q("dB", "Es/N0 with no atmosphere", "", -1e9, 1e9),
    "threshold": _Q("dB", "least Es/N0 of a mode", "", -100, 100),
    "emissivity": _Q("1", "surface emissivity", "", 0, 1),
    "satellite_longitude": _Q("degree", "satellite longitude", "", -1e4, 1e4),
    "satellite_latitude": _Q("degree", "satellite latitude", "", -90, 90),
    "satellite_altitude": _Q("km", "satellite altitude", "", 0, 4.1e5),
    "minimum_elevation": _Q("degree", "minimum elevation", "", 0, 90),
    "inclination": _Q("degree", "inclination", "", 0, 180),
    "phasing": _Q("1", "Walker's phasing", "", 0),
    # Rain and turbulence
    "rain_rate": _Q("mm h-1", "rain rate", "", 0, 1000),
    "rain_rate_001": _Q("mm h-1", "rain rate exceeded 0.01 % of the year", "", 0, 500),
    "rain_probability": _Q("%", "probability of rain", "", 0, 100),
    "rain_height": _Q("km", "rain height above sea level", "", 0, 10),
    "wet_refractivity": _Q("1e-6", "median wet term of the surface refractivity", "", 0, 300),
    "rainfall": _Q("mm", "mean rainfall of the month", "", 0, 10000),
    "isotherm_height": _Q("km", "mean height of the 0 degC isotherm", "", 0, 10),
    "gradient_probability": _Q("%", "probability of a steep refractivity gradient", "", 0, 100),
    # Years and fades
    "climatic_ratio": _Q("1", "climatic ratio", "", 0, 10),
    "risk": _Q("%", "share of years that miss the target", "", 0, 100),
    "duration": _Q("s", "least duration of a fade", "", 0),
    "fades": _Q("1", "number of fades a year"),
    "fade_time": _Q("s", "time in fades a year"),
    "fade_fraction": _Q("1", "fraction of all fades"),
    "time_fraction": _Q("1", "fraction of the time in fades"),
    "slope": _Q("dB s-1", "fade slope"),
    "interval": _Q("s", "interval of a fade slope", "", 0),
    "cutoff": _Q("Hz", "cutoff of a low-pass filter", "", 0),
    "climate_factor": _Q("1", "climate factor of the fade slope", "", 0, 1),
    # The atmosphere
    "pressure": _Q("hPa", "total pressure", "air_pressure", 0, 1200),
    "dry_pressure": _Q("hPa", "dry air pressure", "", 0, 1200),
    "surface_pressure": _Q("hPa", "surface pressure", "surface_air_pressure", 200, 1200),
    "temperature": _Q("K", "temperature", "air_temperature", 90, 400),
    "surface_temperature": _Q("K", "surface temperature", "surface_temperature", 90, 400),
    "dew_point": _Q("K", "dew point", "dew_point_temperature", 90, 330),
    "vapour_density": _Q(
        "g m-3", "water vapour density", "mass_concentration_of_water_vapor_in_air", 0, 150, 0.1
    ),
    "vapour_pressure": _Q(
        "hPa", "water vapour pressure", "water_vapor_partial_pressure_in_air", 0, 200, 0.1
    ),
    "relative_humidity": _Q("%", "relative humidity", "relative_humidity", 0, 200, 15),
    "specific_humidity": _Q("kg kg-1", "specific humidity", "specific_humidity", 0, 0.1, 1e-4),
    "mixing_ratio": _Q("kg kg-1", "mixing ratio", "humidity_mixing_ratio", 0, 0.1, 1e-4),
    "vapour_content": _Q(
        "kg m-2", "water vapour content", "atmosphere_mass_content_of_water_vapor", 0, 200, 0.5
    ),
    "liquid_density": _Q(
        "g m-3",
        "liquid water density",
        "mass_concentration_of_cloud_liquid_water_in_air",
        0,
        20,
        0.01,
    ),
    "specific_liquid": _Q(
        "kg kg-1",
        "specific cloud liquid water content",
        "mass_fraction_of_cloud_liquid_water_in_air",
        0,
        0.02,
        1e-5,
    ),
    "liquid_content": _Q(
        "kg m-2",
        "cloud liquid water content",
        "atmosphere_mass_content_of_cloud_liquid_water",
        0,
        30,
        0.05,
    ),
    "reduced_liquid_content": _Q(
        "kg m-2", "cloud liquid water content reduced to 0 degC", "", 0, 30, 0.05
    ),
    "geopotential": _Q("m2 s-2", "geopotential", "geopotential", -1.5e4, 1.3e6),
    "geopotential_height": _Q("km", "geopotential height", "geopotential_height", -1.5, 130),
    # Parameters of distributions
    "weibull_scale": _Q("kg m-2", "Weibull scale of water vapour content", "", 0, 200),
    "weibull_shape": _Q("1", "Weibull shape of water vapour content", "", 0.1, 100),
    "lognormal_mean": _Q("1", "mean of the logarithm of liquid content", "", -20, 5),
    "lognormal_sigma": _Q("1", "standard deviation of the logarithm of liquid content", "", 0, 5),
    "cloud_probability": _Q("%", "probability of cloud liquid water", "", 0, 130),
    # Results
    "oxygen": _Q("dB", "oxygen attenuation"),
    "water_vapour": _Q("dB", "water vapour attenuation"),
    "cloud": _Q("dB", "cloud attenuation"),
    "total": _Q("dB", "gas and cloud attenuation"),
    "rain": _Q("dB", "rain attenuation", "", 0, 1e4),
    "scintillation": _Q("dB", "scintillation fade depth"),
    "xpd": _Q("dB", "cross-polar discrimination"),
    "sky_temperature": _Q("K", "sky noise temperature"),
    "noise_rise": _Q("dB", "rise in system noise"),
    "azimuth": _Q("degree", "azimuth, clockwise from north", "", -360, 360),
    "slant_range": _Q("km", "distance to the satellite"),
    "shares": _Q("%", "share of the time", "", 0, 100),
    "bending": _Q("degree", "ray bending"),
    "excess_path": _Q("km", "excess path length"),
    "phase": _Q("degree", "phase dispersion"),
    "group_delay": _Q("ps", "dispersive group delay"),
    "downwelling": _Q("K", "downwelling brightness temperature"),
    "upwelling": _Q("K", "upwelling brightness temperature"),
    "grazing_altitude": _Q("km", "altitude of the lowest point of the ray"),
    "apparent_elevation": _Q("degree", "apparent elevation"),
    "elevation_from_space": _Q("degree", "elevation of the ray at the satellite"),
    "availability": _Q("%", "availability"),
    "efficiency": _Q("1", "mean efficiency in bits a symbol", "", 0, 32),
    "coverage": _Q("%", "coverage"),
}


class Parameter(NamedTuple):
    """A property of the terminal. It is a keyword, a variable of a Dataset, and an option."""

    quantity: Quantity
    default: float | None
    serves: tuple[str, ...]  # the losses that it bears on, or "noise". Empty for the whole path.
    metavar: str
    help: str


LINK: dict[str, Parameter] = {
    "tilt": Parameter(
        _Q("degree", "polarisation tilt from the horizontal", "", -180, 180),
        default=45,
        serves=("rain", "cross_polarisation"),
        metavar="DEGREES",
        help="Polarisation: 0 is horizontal and 90 vertical.",
    ),
    "antenna_diameter": Parameter(
        _Q("m", "antenna diameter", "", 0, 100),
        default=0,
        serves=("scintillation",),
        metavar="METRES",
        help="A larger dish averages scintillation out.",
    ),
    "antenna_efficiency": Parameter(
        _Q("1", "antenna efficiency", "", 0, 1),
        default=0.5,
        serves=("scintillation",),
        metavar="FRACTION",
        help="Of that dish.",
    ),
    "system_temperature": Parameter(
        _Q("K", "system noise temperature under an empty sky", "", 1, 1e6),
        default=None,
        serves=("noise",),
        metavar="KELVIN",
        help="The receiver's noise under an empty sky. Adds the rise in noise, which --margin "
        "covers.",
    ),
    "mean_radiating_temperature": Parameter(
        _Q("K", "mean radiating temperature", "", 150, 350),
        default=275,
        serves=("noise",),
        metavar="KELVIN",
        help="Of the air, for its noise.",
    ),
    "platform_altitude": Parameter(
        _Q("km", "altitude of the platform", "", -0.5, 50),
        default=None,
        serves=(),
        metavar="KM",
        help="Start from an aircraft this far above sea level.",
    ),
}
QUANTITIES.update((name, row.quantity) for name, row in LINK.items())

MEANS = ("pressure", "temperature", "vapour_density", "vapour_content")
QUANTITIES.update(
    (f"mean_{name}", row._replace(long_name=f"mean {row.long_name}", standard_name=""))
    for name, row in [(name, QUANTITIES[name]) for name in MEANS]
)

# The names that places go by, in order of preference.
LATITUDE_NAMES = ("lat", "latitude")
LONGITUDE_NAMES = ("lon", "longitude", "long", "lng")

# Spelled out here because calendar.month_name follows the locale.
MONTH_NAMES = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def attributes(name: str) -> dict[str, str]:
    """The CF attributes of a quantity."""
    row = QUANTITIES[name]
    attrs = {"long_name": row.long_name, "units": row.units}
    if row.standard_name:
        attrs["standard_name"] = row.standard_name
    return attrs


def main_variable(names: Collection[Hashable]) -> Hashable | None:
    """The variable of a result that a picture shows unless it is told, if there is one."""
    if len(names) == 1:
        return next(iter(names))
    return next((name for name in ("total", "fades", "efficiency") if name in names), None)


def month_number(month: object) -> int:
    """1 to 12 from a number, its digits, or an English name of three letters or more."""
    word = str(month).strip().lower()
    for number, name in enumerate(MONTH_NAMES, start=1):
        if word in (f"{number}", f"{number:02d}", f"{number}.0") or (
            len(word) >= 3 and name.lower().startswith(word)
        ):
            return number
    raise ValueError(f"month {word!r} is not a month: give 1 to 12, or a name such as 'feb'")
