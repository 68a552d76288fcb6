"""The names under which weather files hold our quantities."""

from __future__ import annotations

from typing import NamedTuple

from itugeo._vocabulary import LATITUDE_NAMES, LONGITUDE_NAMES, MEANS


class Row(NamedTuple):
    """Other names for a quantity, best first. Its own name and CF standard name always count."""

    aliases: str = ""
    standard_names: str = ""
    like: str = ""  # the row of the vocabulary that gives its unit, if it has none of its own
    with_units: str = ""  # names with other meanings too, which count only with a unit that fits
    described: bool = False  # whether a `long_name` that spells out one of its names counts


TABLE: dict[str, Row] = {
    "lat": Row(" ".join((*LATITUDE_NAMES, "xlat"))),
    "lon": Row(" ".join((*LONGITUDE_NAMES, "xlong"))),
    "altitude": Row("alt z", "altitude height_above_mean_sea_level"),
    "geopotential": Row("z"),
    "geopotential_height": Row("gh zg hgt", "edge_heights mid_layer_heights"),
    "level": Row("pressure_level isobaricinhpa plev lev", like="pressure"),
    "pressure": Row(
        "pres",
        "mid_level_pressure",
        with_units="p press pl pfull atmos_pressure atmospheric_pressure barometric_pressure",
        described=True,
    ),
    "dry_pressure": Row(),
    "temperature": Row("t ta", with_units="tdry temp tair dry_bulb_temperature", described=True),
    "vapour_density": Row("vapor_density absolute_humidity"),
    "vapour_pressure": Row("vapor_pressure", with_units="e"),
    "specific_humidity": Row("q hus", with_units="qv shum spfh", described=True),
    "mixing_ratio": Row(with_units="qvapor"),
    "dew_point": Row("dewpoint dewpoint_temperature", with_units="dp dpt td", described=True),
    "relative_humidity": Row("r rh hur rhum rhumidity relhum", described=True),
    "liquid_density": Row(),
    "specific_liquid": Row(
        "clwc specific_cloud_liquid_water_content clw", with_units="ql clwmr qcloud cldliq"
    ),
    "surface_altitude": Row("orog orography", with_units="sfc_height_amsl"),
    "surface_geopotential": Row(
        "geopotential_at_surface", "surface_geopotential", "geopotential", with_units="phis"
    ),
    "surface_pressure": Row("sp ps psfc", with_units="aps sfc_pressure"),
    "surface_temperature": Row("skt skin_temperature"),
    "temperature_2m": Row("t2m 2t 2m_temperature tas", like="temperature"),
    "dew_point_2m": Row("d2m 2d 2m_dewpoint_temperature tdps t2mdew", like="dew_point"),
    "specific_humidity_2m": Row("huss sh2 2sh qv2m", like="specific_humidity"),
    "mixing_ratio_2m": Row(like="mixing_ratio"),
    "relative_humidity_2m": Row("hurs r2 2r rh2m", like="relative_humidity"),
    "vapour_content": Row(
        "tcwv total_column_water_vapour prw",
        "lwe_thickness_of_atmosphere_mass_content_of_water_vapor atmosphere_water_vapor_content",
        with_units="pwat iwv pwv tqv tmq be_pwv precipitable_water",
    ),
    "liquid_content": Row(
        "tclw total_column_cloud_liquid_water",
        "atmosphere_cloud_liquid_water_content",
        with_units="lwp tql be_lwp liquid_water_path",
    ),
    "reduced_liquid_content": Row(),
    **{f"mean_{name}": Row() for name in MEANS},
    **dict.fromkeys(("weibull_scale", "weibull_shape"), Row()),
    **dict.fromkeys(("lognormal_mean", "lognormal_sigma", "cloud_probability"), Row()),
    **dict.fromkeys(("rain_rate_001", "rain_probability", "rain_height"), Row()),
    "wet_refractivity": Row(),
}
