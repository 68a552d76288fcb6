"""Set up a call: choose the methods, check the arguments against them, and find the words."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np

from itugeo._budget.air import Atmosphere, Formula, constant
from itugeo._budget.budget import Budget, Method, Need
from itugeo._budget.climate import MAPS
from itugeo._budget.curves import Levels
from itugeo._budget.losses import LOSSES, left_out, listing
from itugeo._budget.profiles import loss_to_space
from itugeo._budget.request import WORST_MONTH_EDITION, Arguments, Request
from itugeo._errors import InputError, joined, phrase, setting, warn
from itugeo._physics import p840
from itugeo._record import by_number, provenance
from itugeo._units import Array, intersection
from itugeo._vocabulary import LINK, QUANTITIES

_SLACK = 0.05  # km: a platform this little under the mapped ground is standing on it
_FROM_A_PLATFORM = "The loss from a platform follows itugeo's own rule, and not one of the ITU's."


class LackingError(InputError):
    """The air lacks what a method needs. Whoever supplied the air can say more."""

    def __init__(self, needs: Sequence[Need], advice: str) -> None:
        super().__init__(f"the air has no {', '.join(need[0] for need in needs)}.", advice)
        self.needs = needs


def _above_ground(platform_altitude: Array, ground: Array) -> Array:
    buried = platform_altitude < ground - _SLACK
    if buried.any():
        warn(
            phrase("the result is NaN where {} is under the ground.", setting("platform_altitude"))
        )
    return np.where(buried, np.nan, np.maximum(platform_altitude, ground))


class Plan:
    """The `budget` of a request in an atmosphere, and what its result must say of itself.

    The arguments are checked and kept by `arguments`. The budget takes them by name, together with
    the `inputs` of `recipe`. `also` names more quantities of the air that the caller will read.
    """

    def __init__(
        self,
        arguments: Arguments,
        request: Request,
        atmosphere: Atmosphere,
        also: Sequence[str] = (),
    ) -> None:
        self.request = request
        self._methods: dict[str, Method] = {
            name: import_module(LOSSES[name].module).method(request, atmosphere)
            for name in request.losses
        }
        link, formulas = self._link(atmosphere)
        self.atmosphere = atmosphere = replace(atmosphere, origins=(formulas, *atmosphere.origins))
        needs = [*self._needs(), *link.values(), *also]
        if "probability" in request.values:
            needs.append("annual_probability")
        self._path = self._take_link(arguments)

        self.recipe = atmosphere.recipe([*needs, *atmosphere.checks])
        # What is read only for a check is no part of the record.
        self.used = atmosphere.recipe(needs) if atmosphere.checks else self.recipe
        levels = atmosphere.levels or (math.nan,)
        limits = min(levels), max(levels)
        if request.yearly:
            limits = request.yearly.low, min(limits[1], request.yearly.high)
        self.budget = Budget(
            formulas=self.recipe.formulas,
            checks=atmosphere.checks,
            link=link,
            losses=tuple(each.curves for each in self._methods.values()),
            enters={
                key: LOSSES[name].enters for name in request.losses for key in LOSSES[name].outputs
            },
            levels=Levels(atmosphere.levels, request.floor),
            limits=limits,
            rainy=request.rule is not None,
            worst_month=request.worst_month,
        )

    def _link(self, atmosphere: Atmosphere) -> tuple[dict[str, str], dict[str, Formula]]:
        """The name that gives each parameter of the link, and the formulas that depend on it."""
        request, formulas = self.request, {}
        link = {"frequency": "frequency", "elevation": "elevation"}
        for name in request.parameters:
            if name in request.values or LINK[name].default is not None:
                link[name] = name
        tracing = {key: each for one in self._methods.values() for key, each in one.tracing.items()}
        if tracing:
            function = partial(loss_to_space, free_space=request.free_space, **tracing)  # type: ignore[arg-type]
            lower = "platform_altitude" if request.aloft else constant(math.inf)
            formulas["traced"] = Formula(function, ("profile", "frequency", "elevation", lower))
        elif request.aloft and "altitude" in atmosphere:
            link["platform_altitude"] = "start_altitude"
            formulas["start_altitude"] = Formula(_above_ground, ("platform_altitude", "altitude"))
        if self._assumes_radiating:
            default = LINK["mean_radiating_temperature"].default
            formulas["mean_radiating_temperature"] = constant(float(default or 0))
        return link, formulas

    @property
    def _assumes_radiating(self) -> bool:
        """Whether the noise is that of typical air. It is said in words, and gives no label."""
        return self.request.noise and "mean_radiating_temperature" not in self.request.values

    def _needs(self) -> list[str]:
        """For each need of each method, the first quantity that the air has."""
        found, missing, advice = [], [], []
        for method in self._methods.values():
            options = [[name for name in need if name in self.atmosphere] for need in method.needs]
            found += [names[0] for names in options if names]
            if lacking := [
                need for need, names in zip(method.needs, options, strict=True) if not names
            ]:
                missing += lacking
                advice.append(method.advice)
        for name in companion.needs if (companion := self.request.companion) else ():
            if name in self.atmosphere:
                found.append(name)
            else:
                missing.append((name,))
        if missing:
            raise LackingError(missing, advice[0] if len(advice) == 1 else "")
        return found

    def _take_link(self, arguments: Arguments) -> dict[str, Array | None]:
        """Check the link against every method. Gives the frequency and the elevation."""
        request, methods = self.request, self._methods.values()
        frequencies = intersection([each.frequencies for each in methods])
        elevations = intersection([each.elevations for each in methods])
        if request.companion:
            frequencies = request.companion.frequencies or frequencies
            elevations = request.companion.elevations or elevations
        values, free_space = request.values, request.free_space
        path = {
            "frequency": arguments.take("frequency", values.get("frequency"), frequencies),
            "elevation": arguments.elevation(values.get("elevation"), elevations, free_space),
        }
        for name in request.parameters:
            value = values.get(name, LINK[name].default)
            if value is not None and name not in self.atmosphere:
                arguments.take(name, value)
        return path

    @property
    def outputs(self) -> dict[str, str]:
        """The long name of each loss."""
        names: dict[str, str] = {}
        for loss in self.request.losses:
            held = self.request.rule and not LOSSES[loss].probabilities
            note = f" (held constant under {self.request.floor:g} %)" if held else ""
            names |= {output: name + note for output, name in LOSSES[loss].outputs.items()}
        return names

    @property
    def subject(self) -> str:
        """The losses that are counted, such as "gas and cloud"."""
        return listing(self.request.losses)

    @property
    def extrapolation(self) -> str:
        """Such as "above 55 GHz", if any path may lie past what the Recommendation covers."""
        for each in self._methods.values():
            for name, limit in each.tested_to.items():
                values = self._path[name]
                if values is None or np.any(values > limit):
                    units = QUANTITIES[name].units
                    return f"above {limit:g} {'degrees' if units == 'degree' else units}"
        return ""

    def marked(self, name: str) -> str:
        """A long name, with what its reader must know."""
        if self.extrapolation:
            name += f", extrapolated {self.extrapolation}"
        if self.request.aloft:
            name += ", from a platform by itugeo's own rule"
        return name

    @property
    def editions(self) -> list[str]:
        """Those of the methods, and then those of the maps and the companions."""
        methods = self._methods.values()
        others = [*self.atmosphere.editions, *self.used.editions]
        others += [edition for each in methods for edition in each.editions]
        if self.request.worst_month:
            others.append(WORST_MONTH_EDITION)
        if self.request.companion:
            others.append(self.request.companion.edition)
        return [*(each.edition for each in methods), *by_number(others)]

    def record(self, title: str, *comments: str) -> dict[str, object]:
        """The global attributes of a result."""
        request, maps = self.request, self.atmosphere.maps
        record: dict[str, object] = {"maps": maps}
        for name, method in self._methods.items():
            record[f"{name}_method"] = f"{method.edition}: {method.how}"
        notes = [left_out(request.losses) if request.total else "", *comments]
        if self._assumes_radiating and not request.whole_curve:
            default = LINK["mean_radiating_temperature"].default
            notes.append(f"The mean radiating temperature is taken as {default:g} K.")
        if request.rule:
            record["total_method"] = f"{request.rule.edition}: section 2.5"
            record["probability_floor"] = request.floor
            if request.losses_of_the_air:
                notes.append(f"Gas and cloud are taken at no less than {request.floor:g} %.")
        if companion := request.companion:
            record[f"{companion.subject}_method"] = f"{companion.edition}: {companion.how}"
            notes.append(companion.note)
        if self.extrapolation:
            record["extrapolated"] = self.extrapolation
            notes.append(f"P.618 is not tested {self.extrapolation}: this is an extrapolation.")
        if request.aloft:
            notes.append(_FROM_A_PLATFORM)
        if maps and "cloud" in request.losses and p840.MEASURED not in self.atmosphere:
            notes.append(MAPS[maps].notice)
        assumptions = [each for method in self._methods.values() for each in method.assumptions]
        record["inputs"] = self.used.sources
        record["assumptions"] = " ".join(dict.fromkeys(assumptions + self.used.assumptions))
        record["comment"] = joined(*notes)
        return provenance(self.marked(title[0].upper() + title[1:]), self.editions) | {
            key: str(value) if isinstance(value, str) else value
            for key, value in record.items()
            if value != ""
        }
