"""P.676-13 Annex 1 through a Dataset's profiles."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from itugeo._atmosphere.profiles import no_liquid, read_profile
from itugeo._atmosphere.tracing import NOT_GIVEN, REACH, Rays
from itugeo._errors import InputError, Wording, phrase, setting
from itugeo._labelled.arguments import Arguments, Range
from itugeo._labelled.broadcast import apply, is_lazy, sizes_of
from itugeo._labelled.on_demand import on_demand
from itugeo._labelled.places import carry_places
from itugeo._labelled.recognition import Contents, Names
from itugeo._labelled.results import add, labelled, provenance
from itugeo._losses.corners import CORNER, Corners
from itugeo._losses.table import left_out
from itugeo._physics import p840
from itugeo._physics.gas import layers, line_sum
from itugeo._physics.rays import aiming, trace
from itugeo._units import Array

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_ANNEX_1 = "P.676-13 Annex 1"
_EMISSIVITY = 0.95  # section 4.2
_ANGLES = {
    "apparent": Range(-90, 90, "an elevation"),
    "free_space": Range(-90, 90, "an elevation"),
    "from_space": Range(-90, 0, "angle='from_space'", "A satellite looks down: -90 is the nadir."),
}


def kind_of_angle(elevation: object, angle: str | None) -> str:
    """What an elevation is: as `angle` says, or else its own attribute, or else apparent."""
    own = getattr(elevation, "attrs", {}).get("angle")
    if not isinstance(own, str) or own not in _ANGLES:
        own = None
    if angle is None:
        return own or "apparent"
    if not isinstance(angle, str) or angle not in _ANGLES:
        choices = ", ".join(map(repr, _ANGLES))
        problem = phrase("{} must be one of {}, not {}", setting("angle"), choices, repr(angle))
        raise InputError(problem, argument="angle")
    if own is not None and own != angle:
        raise InputError(
            phrase(
                "{} contradicts the elevation, whose attribute says angle={}.",
                setting("angle", angle),
                repr(own),
            ),
            phrase(
                "Leave out {}; or, if the attribute is stale, pass elevation.drop_attrs().",
                setting("angle"),
            ),
            "angle",
        )
    return angle


def _frequencies(edition: p840.Edition | None) -> Range:
    if edition is None or edition.frequencies[1] >= layers.FREQUENCIES[1]:
        return Range(*layers.FREQUENCIES, _ANNEX_1)
    return Range(
        layers.FREQUENCIES[0],
        edition.frequencies[1],
        f"{_ANNEX_1} with {edition.label}",
        phrase(
            "For 200 to 1000 GHz use {}, or {}.",
            setting("cloud", "p840-6"),
            Wording("drop the liquid water from the Dataset", "--cloud none"),
        ),
    )


def _finite(values: Array) -> Array:
    return np.where(np.isinf(values), np.nan, values)


def _given_or(given: Array, otherwise: Array) -> Array:
    return np.where(np.isinf(given), otherwise, given)


def _upper_end(upper: Array, satellite: Array) -> Array:
    """A path ends at a platform in the air, if not before."""
    return np.where(satellite >= layers.TOP, upper, np.minimum(upper, satellite))


def _geometry(rays: Rays) -> list[xr.Variable]:
    return rays.stage(trace.geometry, 3)


def _dispersion(rays: Rays, frequency: xr.Variable, *, kind: int) -> list[xr.Variable]:
    return rays.stage(partial(trace.dispersion, kind=kind), 1, frequency)


def _radiation(
    rays: Rays, frequency: xr.Variable, *, water: p840.Water | None
) -> list[xr.Variable]:
    return rays.stage(partial(trace.radiation, water=water), 4, frequency)


def _upwelling(
    frequency: xr.Variable, emissivity: xr.Variable, surface: xr.Variable, *radiation: xr.Variable
) -> list[xr.Variable]:
    surface = apply(_given_or, surface, radiation[3])
    return [apply(trace.upwelling, frequency, emissivity, *radiation[:3], surface)]


def _blended(corners: Corners, variable: xr.Variable) -> list[xr.Variable]:
    return [corners.blend(variable)]


def _beside_loss(
    rays: Rays, frequency: xr.Variable, water: p840.Water | None, *surface: xr.Variable
) -> dict[str, xr.Variable]:
    """The other quantities. None is computed until it is read, with dask or without."""
    if not rays.lazy:
        rays, frequency, surface = rays.copy(), frequency.copy(), tuple(s.copy() for s in surface)

    def later(
        stage: Callable[[], list[xr.Variable]], results: int, sizes: dict[Hashable, int]
    ) -> list[xr.Variable]:
        return stage() if rays.lazy else on_demand(stage, results, sizes)

    spectral = rays.sizes(frequency)
    bending, excess_path, lowest = later(partial(_geometry, rays), 3, rays.sizes())
    (phase,) = later(partial(_dispersion, rays, frequency, kind=line_sum.PHASE), 1, spectral)
    (delay,) = later(partial(_dispersion, rays, frequency, kind=line_sum.DELAY), 1, spectral)
    radiation = later(partial(_radiation, rays, frequency, water=water), 4, spectral)
    inputs = (frequency, *surface, *radiation)
    return {
        "bending": bending,
        "excess_path": excess_path,
        "phase": phase,
        "group_delay": delay,
        "downwelling": radiation[0],
        "upwelling": later(partial(_upwelling, *inputs), 1, sizes_of(inputs))[0],
        "grazing_altitude": lowest,
    }


def _aimed(
    rays: Rays, angle: str, satellite: xr.Variable, platform: bool
) -> tuple[Rays, dict[str, xr.Variable]]:
    """The rays at their apparent elevation, and the elevations that the caller did not give.

    `platform` says that the satellite may be in the air.
    """
    angles: dict[str, xr.Variable] = {}
    apparent, lower, upper = rays.ends
    if angle != "apparent":
        convert = aiming.from_free_space if angle == "free_space" else aiming.from_space
        # Neither depends on where the path ends, nor the first on a satellite above the air.
        target = satellite if angle == "from_space" or platform else NOT_GIVEN
        (apparent,) = rays._replace(ends=(apparent, lower, NOT_GIVEN)).stage(convert, 1, target)
        angles["apparent_elevation"] = apply(_finite, apparent)
    if angle != "from_space" and satellite is not NOT_GIVEN:
        to_space = rays._replace(ends=(apparent, lower, NOT_GIVEN))
        (angles["elevation_from_space"],) = to_space.stage(aiming.seen_from_space, 1, satellite)
    if platform:
        upper = apply(_upper_end, upper, satellite)
    rays = rays._replace(ends=(apparent, lower, upper))
    return rays, angles


def _check_platform(upper: xr.Variable, satellite: xr.Variable) -> None:
    if upper is NOT_GIVEN or is_lazy(upper) or is_lazy(satellite):
        return
    if (upper > satellite).values.all():
        names = setting("upper_altitude"), setting("satellite_altitude")
        raise InputError(
            phrase("{} is above {}, where the path ends.", *names),
            phrase("Leave out {}.", names[0]),
            "upper_altitude",
        )


def _check_ends(lower: xr.Variable, upper: xr.Variable) -> None:
    if lower is NOT_GIVEN or is_lazy(lower) or is_lazy(upper):
        return
    if (upper < lower).values.all():
        raise InputError(
            phrase(
                "{} {} km is under the lower end of the path, {} km.",
                setting("upper_altitude"),
                f"{upper.values.max():g}",
                f"{lower.values.max():g}",
            ),
            "Loss is the same both ways: give the path from its lower end, with the elevation "
            "seen there.",
            "upper_altitude",
        )


def slant_path(
    ds: xr.Dataset,
    frequency: ArrayLike,
    elevation: ArrayLike,
    lower_altitude: ArrayLike | None = None,
    upper_altitude: ArrayLike | None = None,
    *,
    angle: str | None = None,
    satellite_altitude: ArrayLike | None = None,
    emissivity: ArrayLike | None = None,
    surface_temperature: ArrayLike | None = None,
    sites: xr.Dataset | None = None,
    cloud: str | None = None,
    names: Names = None,
) -> xr.Dataset:
    """Loss, bending, dispersion and brightness temperature along rays through the profiles."""
    angle = kind_of_angle(elevation, angle)
    if angle == "from_space" and satellite_altitude is None:
        problem = phrase(
            "{} needs {}, in km", setting("angle", angle), setting("satellite_altitude")
        )
        raise InputError(problem, argument="satellite_altitude")
    arguments = Arguments(ds)
    corners = None if sites is None else Corners(ds, sites, names)
    if corners:
        arguments = Arguments(corners.frame)
        profile = read_profile(corners.columns, corners.names, corners.ground)
    else:
        carry_places(Contents(ds, names), arguments)
        profile = read_profile(ds, names)
    edition = p840.edition("p840-9" if cloud is None else cloud) if profile.liquid else None
    if cloud is not None and edition is None:
        raise no_liquid(
            ds, names, phrase("Leave out {} for the gases alone.", Wording("cloud=", "--cloud"))
        )

    def optional(name: str, value: ArrayLike | None, default: xr.Variable) -> xr.Variable:
        return default if value is None else arguments.take(name, value)

    f = arguments.take("frequency", frequency, _frequencies(edition))
    given = arguments.take("elevation", elevation, _ANGLES[angle])
    lower = optional("lower_altitude", lower_altitude, NOT_GIVEN)
    if corners and lower_altitude is None:
        lower = corners.site_altitude()
    upper = optional("upper_altitude", upper_altitude, NOT_GIVEN)
    satellite = optional("satellite_altitude", satellite_altitude, NOT_GIVEN)
    _check_ends(lower, upper)
    _check_platform(upper, satellite)
    platform = is_lazy(satellite) or bool((satellite.values < layers.TOP).any())
    skin = NOT_GIVEN if profile.surface_temperature is None else profile.surface_temperature
    rays, (f, satellite, *surface) = Rays.through(
        profile,
        (given, lower, upper),
        f,
        satellite,
        optional("emissivity", emissivity, xr.Variable((), _EMISSIVITY)),
        optional("surface_temperature", surface_temperature, skin),
        reach=np.inf if corners else REACH,
    )
    rays, angles = _aimed(rays, angle, satellite, platform)

    water = edition.water if edition else None
    loss = rays.loss(f, gas=True, water=water)
    loss["total"] = apply(add, *loss.values())
    others = _beside_loss(rays, f, water, *surface)
    descends = lower is not NOT_GIVEN if is_lazy(given) else (given.values < 0).any()
    if angle == "from_space" or not descends:
        del others["grazing_altitude"]
    if corners:
        loss, angles = ({k: corners.blend(v) for k, v in each.items()} for each in (loss, angles))
        for name, each in others.items():
            stage = partial(_blended, corners, each)
            sizes = sizes_of([each], CORNER)
            (others[name],) = stage() if rays.lazy else on_demand(stage, 1, sizes)

    editions = [_ANNEX_1]
    record = {"gas_method": f"{_ANNEX_1}: traced through the Dataset's profiles"}
    if edition:
        editions.append(edition.label)
        how = "from the liquid water and temperature of each level"
        record["cloud_method"] = f"{edition.label}: {how}"
    editions += profile.editions
    comment = left_out(["gas", "cloud"] if edition else ["gas"])
    attrs = provenance("Slant path through profiles", editions, **record, comment=comment)
    overrides = {} if edition else {"total": {"long_name": "gas attenuation"}}
    return labelled({**loss, **others, **angles}, arguments, attrs, overrides)


def profile_loss(
    ds: xr.Dataset,
    frequency: xr.Variable,
    elevation: xr.Variable,
    *,
    gas: bool,
    cloud: str | None,
    names: Names = None,
    free_space: bool = False,
    lower_altitude: xr.Variable | None = None,
) -> tuple[dict[str, xr.Variable], list[str]]:
    """Loss to space from the ground, or from `lower_altitude`, and the maps that it took.

    It is that of the gases if `gas`, and of cloud by the edition `cloud`. With `free_space`,
    `elevation` is that of the straight line to the satellite.
    """
    profile = read_profile(ds, names)
    if cloud is not None and not profile.liquid:
        raise no_liquid(
            ds,
            names,
            phrase("For the gases alone use {}.", Wording(".itu.gas_attenuation", "--cloud none")),
        )
    lower = NOT_GIVEN if lower_altitude is None else lower_altitude
    rays, (f,) = Rays.through(profile, (elevation, lower, NOT_GIVEN), frequency)
    if free_space:
        rays, _ = _aimed(rays, "free_space", NOT_GIVEN, platform=False)
    water = None if cloud is None else p840.edition(cloud).water
    return rays.loss(f, gas, water), profile.editions
