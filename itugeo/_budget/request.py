"""What a call asks for: its keywords, sorted by the tables of losses and of a link's parameters."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from itugeo._budget import years
from itugeo._budget.losses import LOSSES
from itugeo._errors import InputError, flag, phrase, setting
from itugeo._physics.rain import p678, p841
from itugeo._units import Array, Range, intersection
from itugeo._vocabulary import LINK

# What is asked of a link. These come from the arguments alone.
ASKED = ("margin", "snr", "frequency", "elevation", "month", "probability")
# So do these. A user's label of such a name is left alone by the calls that do not ask it.
ASKED_OF_YEARS = ("availability", "risk", "duration")
WORST_MONTH_EDITION = "P.841-7"
_ANGLES = ("apparent", "free_space")


class Rule(NamedTuple):
    """An edition of P.618 section 2.5."""

    edition: str
    # Gas and cloud are held at their values for this probability. At rarer times, the rest of
    # their loss is already in the measurements that the rain method was fitted to.
    floor: float
    probabilities: Range


_NO_LOWER = "No method goes lower."
_TO_50 = phrase("{} goes on to 50 %.", setting("rain", "p618-14"))
_RULES = {
    "p618-13": Rule("P.618-13", 1, Range(0.001, 5, "the P.618-13 total", _TO_50, _NO_LOWER)),
    "p618-14": Rule(
        "P.618-14",
        5,
        Range(0.001, 50, "the P.618-14 total", "Above that, leave rain out.", _NO_LOWER),
    ),
}


class Companion(NamedTuple):
    """A method that works on the statistics of the total: what it takes, and what a result says."""

    subject: str  # as in the attribute `risk_method`
    edition: str
    how: str
    # These, if it has them, lie within the ranges of every loss of a total with rain.
    frequencies: Range | None = None
    elevations: Range | None = None
    needs: tuple[str, ...] = ()  # quantities of the air
    note: str = ""


YEARS = Companion(
    subject="risk",
    edition=p678.EDITION,
    how="year-to-year variability",
    needs=("climatic_ratio",),
    note="P.678 is for rain, and its use on the total is itugeo's own. The risk is that of the "
    "weather alone: the error of the prediction is left out.",
)


class Arguments(Protocol):
    """Checks the values of a call, and keeps them for the calculation: bare, or with labels.

    Each method returns the values in our unit, or None if they are yet to be computed.
    """

    def take(self, name: str, value: Any, limits: Range | None = None) -> Array | None: ...

    def elevation(self, value: Any, limits: Range, free_space: bool = False) -> Array | None: ...

    def month(self, value: Any) -> np.ndarray: ...


@dataclass(frozen=True, kw_only=True)
class Request:
    """The losses, their methods, and the values that were given, which are not yet checked."""

    # In the order of the table. Each has the name of its method, or None for the default.
    losses: Mapping[str, str | None]
    values: Mapping[str, Any] = field(default_factory=dict)  # of ASKED, `shares` and LINK
    switches: frozenset[str] = frozenset()  # those that are on
    total: bool = True  # whether the losses are combined
    whole_curve: bool = False  # at every probability, in place of `probability`
    noise: bool = False  # whether the noise of the sky counts
    maps: object = None
    names: Mapping[str, Hashable] | None = None
    angle: str | None = None
    companion: Companion | None = None

    def with_values(self, **values: Any) -> Request:
        """The request with other values. None leaves one out."""
        merged = {**self.values, **values}
        return replace(self, values={key: each for key, each in merged.items() if each is not None})

    def method_name(self, loss: str, default: str) -> str:
        """The method that is asked for, checked against the table."""
        name = self.losses.get(loss)
        if name is None:
            return default
        if name.lower() not in LOSSES[loss].methods:
            choices = ", ".join(map(repr, LOSSES[loss].methods))
            raise InputError(f"{loss} must be one of {choices}, not {name!r}", argument=loss)
        return name.lower()

    @property
    def parameters(self) -> list[str]:
        """The parameters of the link that bear on the result."""
        served = {*self.losses, "noise"} if self.noise else set(self.losses)
        return [name for name, row in LINK.items() if not row.serves or served & set(row.serves)]

    @property
    def losses_of_the_air(self) -> list[str]:
        """Those, such as gas and cloud, that follow from the state of the air."""
        return [name for name in self.losses if not LOSSES[name].probabilities]

    @property
    def p618(self) -> Rule:
        return _RULES[self.method_name("rain", "p618-14")]

    @property
    def rule(self) -> Rule | None:
        """That of a total with rain."""
        return self.p618 if self.total and "rain" in self.losses else None

    @property
    def floor(self) -> float:
        """The air is read at no lower probability than this."""
        return self.rule.floor if self.rule else 0.0

    @property
    def yearly(self) -> Range | None:
        """The probabilities of the losses that exist only as statistics of the year, if any do."""
        if self.rule:
            return self.rule.probabilities
        rows = (LOSSES[name] for name in self.losses)
        ranges = [
            Range(*row.probabilities, f"P.618-14 {row.label}") for row in rows if row.probabilities
        ]
        return intersection(ranges) if ranges else None

    @property
    def aloft(self) -> bool:
        return "platform_altitude" in self.values

    @property
    def worst_month(self) -> bool:
        return is_worst_month(self.values.get("month"))

    @property
    def free_space(self) -> bool:
        """Whether the elevation is that of the straight line. Our own fields say that they are."""
        return is_free_space(self.values.get("elevation"), self.angle)


def is_worst_month(month: object) -> bool:
    return isinstance(month, str) and month.strip().lower() == "worst"


def is_default(name: str, value: object) -> bool:
    """Whether a parameter of the link is given as the very number that is its default."""
    return isinstance(value, int | float | np.number) and bool(value == LINK[name].default)


def is_free_space(elevation: object, angle: str | None) -> bool:
    stated = getattr(elevation, "attrs", {}).get("angle")
    if angle is not None and angle not in _ANGLES:
        choices = ", ".join(map(repr, _ANGLES))
        raise InputError(f"angle must be one of {choices}, not {angle!r}", argument="angle")
    if angle is not None and stated in _ANGLES and angle != stated:
        problem = phrase(
            "the elevation says that it is {}, not {}.", stated, setting("angle", angle)
        )
        fix = "Leave that argument out, or delete the elevation's attribute `angle`."
        raise InputError(problem, fix, "angle")
    return (angle or stated) == "free_space"


def take_probability(arguments: Arguments, request: Request, limits: Range) -> Array | None:
    """Check the probability against these limits of the year, and give it as one of the year.

    With a risk, the loss is taken at a lower probability, which differs from place to place.
    """
    value = request.values.get("probability")
    if "risk" in request.values:
        risk = arguments.take("risk", request.values["risk"], years.RISKS)
        arguments.take("probability", value, years.probabilities_at(risk, limits))
        return None
    if not request.worst_month:
        return arguments.take("probability", value, limits)
    low, high = (float(p841.worst_month_probability(end)) for end in (limits.low, limits.high))
    worst = Range(low, high, f"{limits.owner} in the worst month")
    given = arguments.take("probability", value, worst)
    return None if given is None else annual_probability(limits, given)


def annual_probability(limits: Range, worst: Array) -> Array:
    """Clipped, so that rounding does not take the end of a range past it."""
    return np.asarray(p841.annual_probability(worst).clip(limits.low, limits.high))


def refuse_calendar_month() -> InputError:
    return InputError(
        "P.618 has no method for rain or scintillation in a calendar month.",
        phrase("Take the whole year, or {} for P.841.", setting("month", "worst")),
        "month",
    )


def _no_effect(argument: str, loss: str, counted: Mapping[str, str | None]) -> InputError:
    """The error for an argument that serves only `loss`, which is not counted."""
    if LOSSES[loss].beside and LOSSES[loss].beside not in counted:
        loss = LOSSES[loss].beside
    problem = phrase("{} has no effect without {}.", setting(argument), LOSSES[loss].label)
    if LOSSES[loss].counted:
        return InputError(problem, "Leave it out.", argument)
    return InputError(problem, phrase("Add {}, or leave it out.", setting(loss, True)), argument)


def _choice(name: str, keyword: object) -> bool | str:
    """Whether a loss is counted, or the name of its method."""
    if keyword is None:
        return LOSSES[name].counted
    if isinstance(keyword, str) and keyword.lower() == "none":
        return False
    if LOSSES[name].methods and (isinstance(keyword, str) or keyword not in (0, 1)):
        return str(keyword)
    return flag(name, keyword)


def _losses(keywords: Mapping[str, Any], only: str | None) -> dict[str, str | None]:
    choices = {name: _choice(name, keywords.get(name)) for name in LOSSES}
    if only is not None:
        choices = {only: choices[only] if keywords.get(only) is not None else True}
    counted = {
        name: None if way is True else way for name, way in choices.items() if way is not False
    }
    for name, row in LOSSES.items():
        if only is None and row.beside and row.beside not in counted:
            if name not in counted:
                raise _no_effect(name, row.beside, counted)
            del counted[name]
    if not counted:
        raise InputError("every loss is left out, so there is nothing to compute")
    return counted


def _check_risk(values: Mapping[str, Any], losses: Mapping[str, str | None]) -> None:
    if "rain" not in losses:
        raise _no_effect("risk", "rain", losses)
    if "month" in values:
        problem = "P.678 gives the risk of a whole year:"
        raise InputError(problem, phrase("leave {} out", setting("month")), "month")
    if "shares" in values:
        problem = "P.678 gives the risk on a fixed path, and not to a constellation:"
        raise InputError(problem, phrase("leave {} out", setting("risk")), "risk")


def request_for(keywords: Mapping[str, Any], only: str | None = None) -> Request:
    """Sort the keywords of a public call, and refuse any that could have no effect.

    With `only`, the call is for that one loss. Keywords that are none of ours are passed over.
    """
    losses = _losses(keywords, only)

    switches = set()
    for switch in dict.fromkeys(each for row in LOSSES.values() for each in row.switches):
        if flag(switch, keywords.get(switch)):
            owners = [name for name, row in LOSSES.items() if switch in row.switches]
            if not losses.keys() & owners:
                raise _no_effect(switch, owners[0], losses)
            switches.add(switch)

    values = {
        name: keywords[name]
        for name in (*ASKED, *ASKED_OF_YEARS, "shares", *LINK)
        if keywords.get(name) is not None
    }
    for name, row in LINK.items():
        owners = [loss for loss in row.serves if loss in LOSSES]
        is_idle = name in values and owners and not losses.keys() & owners
        if is_idle and not is_default(name, values.pop(name)):
            raise _no_effect(name, owners[0], losses)
    if "risk" in values:
        _check_risk(values, losses)

    return Request(
        losses=losses,
        values=values,
        switches=frozenset(switches),
        total=only is None or not LOSSES[only].probabilities,
        maps=keywords.get("maps"),
        names=keywords.get("names"),
        angle=keywords.get("angle"),
        companion=YEARS if "risk" in values else None,
    )


def for_availability(request: Request, has_receiver: bool = False) -> Request:
    """The request for whole curves. With a system temperature, the margin covers the noise too.

    `has_receiver` says that the places have a system temperature of their own.
    """
    noise = has_receiver or "system_temperature" in request.values
    if "mean_radiating_temperature" in request.values and not noise:
        names = setting("mean_radiating_temperature"), setting("system_temperature")
        problem = phrase("{} has no effect without {}.", *names)
        raise InputError(problem, "Give both, or neither.", "mean_radiating_temperature")
    return replace(request, whole_curve=True, noise=noise)
