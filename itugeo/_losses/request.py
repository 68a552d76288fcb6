"""The keywords of a call, sorted by the table of losses. One with no effect is refused."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from itugeo._errors import InputError, phrase, setting
from itugeo._labelled.arguments import Values
from itugeo._labelled.recognition import Names
from itugeo._losses.table import LOSSES


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a call asks for, apart from its frequency and elevation."""

    # The losses, in the order of the table. Each has the name of its method, or None by default.
    losses: Mapping[str, str | None]
    given: Mapping[str, Any] = field(default_factory=dict)  # their own arguments, if not default
    total: bool = True  # whether they are combined
    probability: Values | None = None
    month: Values | None = None
    maps: object = None
    names: Names = None
    angle: str | None = None
    platform_altitude: Values | None = None
    extrapolate: bool = False

    @property
    def is_plain(self) -> bool:
        """Whether the call has chosen nothing. The 2019 maps, being the default, may be named."""
        chosen = self.month, self.names, self.angle, self.platform_altitude
        return (
            self.losses == {"gas": None, "cloud": None}
            and all(each is None for each in chosen)
            and (self.maps is None or str(self.maps) == "2019")
        )

    def method_name(self, loss: str, default: str) -> str:
        """The method that is asked for, checked against the table."""
        name = self.losses.get(loss)
        if name is None:
            return default
        if name.lower() not in LOSSES[loss].methods:
            choices = ", ".join(map(repr, LOSSES[loss].methods))
            raise InputError(f"{loss} must be one of {choices}, not {name!r}", argument=loss)
        return name.lower()


def _is_flag(choice: object) -> bool:
    return isinstance(choice, bool | np.bool_)


def _is_off(choice: object) -> bool:
    return not choice if _is_flag(choice) else str(choice).lower() == "none" and choice is not None


def _is_default(value: object, default: float | bool) -> bool:
    if isinstance(default, bool):
        return not value
    return isinstance(value, int | float | np.number) and value == default


def _no_effect(argument: str, loss: str) -> InputError:
    problem = phrase("{} has no effect without {}.", setting(argument), LOSSES[loss].label)
    if LOSSES[loss].probabilities is None:
        return InputError(problem, "Leave it out.", argument)
    return InputError(problem, phrase("Add {}, or leave it out.", setting("rain", True)), argument)


def request_for(**keywords: Any) -> Request:
    """Sort a call's keywords. A loss that has no keyword among them is left out."""
    if "rain" in keywords and (keywords["rain"] is None or _is_off(keywords["rain"])):
        # A total has scintillation only beside rain, by P.618 section 2.5.
        if _is_off(keywords.pop("scintillation", True)):
            raise _no_effect("scintillation", "rain")
        if keywords.get("extrapolate"):
            raise _no_effect("extrapolate", "rain")
        keywords["rain"] = False
    choices = {name: keywords.pop(name, False) for name in LOSSES}
    losses = {
        name: None if choice is None or _is_flag(choice) else str(choice)
        for name, choice in choices.items()
        if not _is_off(choice)
    }
    if not losses:
        raise InputError("every loss is left out, so there is nothing to compute")

    given = {}
    for name in sorted(LOSSES, key=lambda name: name not in losses):
        for argument, default in LOSSES[name].arguments.items():
            if not _is_default(value := keywords.pop(argument, default), default):
                if name == "scintillation" and name not in losses and "rain" in losses:
                    problem = phrase("{} has no effect without scintillation.", setting(argument))
                    raise InputError(problem, "Leave it out.", argument)
                if name not in losses:
                    raise _no_effect(argument, name)
                given[argument] = value
    return Request(losses=losses, given=given, **keywords)
