"""Set up the losses of a call: its air, its methods, its paths, and a curve for each output."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from importlib import import_module

import numpy as np
import xarray as xr

from itugeo._atmosphere import edits
from itugeo._atmosphere.choice import Chosen, Wanted, choose_air
from itugeo._atmosphere.climate import MAPS, origin_of
from itugeo._atmosphere.fitted import Fitted
from itugeo._atmosphere.ground import Sites
from itugeo._atmosphere.periods import WORST_MONTH_EDITION, is_worst_month
from itugeo._atmosphere.rain_climate import RainClimate
from itugeo._atmosphere.weather import Weather
from itugeo._errors import Wording, joined, phrase
from itugeo._labelled import places
from itugeo._labelled.arguments import Arguments, Values
from itugeo._labelled.broadcast import is_lazy
from itugeo._labelled.ranges import Range, intersection
from itugeo._labelled.recognition import Contents
from itugeo._labelled.results import by_number, provenance
from itugeo._losses import station
from itugeo._losses.method import Curve, Method, Path
from itugeo._losses.request import Request
from itugeo._losses.slant_path import profile_loss
from itugeo._losses.table import LOSSES, left_out, listing
from itugeo._losses.total import Rule, rule_for
from itugeo._physics import p840
from itugeo._vocabulary import QUANTITIES

_FROM_A_PLATFORM = "The loss from a platform follows itugeo's own rule, and not one of the ITU's."


class Budget:
    """The losses that a request asks for, as `curves`, and the words that go with them.

    With `whole_curve`, the air is read at all its levels. `weight` is as for `Sites`.
    """

    def __init__(
        self,
        ds: xr.Dataset,
        arguments: Arguments,
        frequency: Values,
        elevation: Values,
        request: Request,
        *,
        whole_curve: bool = False,
        weight: int = 1,
    ) -> None:
        self.request = request = replace(
            request, platform_altitude=station.platform_of(request, elevation)
        )
        self.rule: Rule | None = None
        if request.total and "rain" in request.losses:
            self.rule = rule_for(request)
        self._sites = Sites(Contents(ds, request.names), arguments, weight)
        self.chosen: Chosen = choose_air(self._sites, arguments, self._wanted(whole_curve))
        self._methods: dict[str, Method] = {
            name: import_module(f"itugeo._losses.{name}").method(self.chosen, request)
            for name in request.losses
        }
        self._check_needs()
        self._path = self._path_for(arguments, frequency, elevation)
        self._found = {name: each.compute(self._path) for name, each in self._methods.items()}
        self.curves: dict[str, Curve] = {
            output: found.curves[output]
            for name, found in self._found.items()
            for output in LOSSES[name].outputs
        }
        air = self.chosen.air
        if isinstance(air, Weather) and (origin := origin_of(air.contents)):
            edits.watch_idle_edits(self._sites.contents, arguments, origin, air.inputs)

    def _wanted(self, whole_curve: bool) -> Wanted:
        request = self.request
        rows = {name: LOSSES[name] for name in request.losses}
        yearly = [
            Range(*row.probabilities, f"P.618-14 {row.label}")
            for row in rows.values()
            if row.probabilities
        ]
        if self.rule:
            yearly = [self.rule.probabilities]
        return Wanted(
            probability=request.probability,
            month=request.month,
            maps=request.maps,
            names=request.names,
            lognormal="lognormal" in request.given,
            weibull="weibull" in request.given,
            parts=tuple(name for name, row in rows.items() if not row.probabilities),
            yearly=intersection(yearly) if yearly else None,
            floor=self.rule.floor if self.rule else 0.0,
            whole_curve=whole_curve,
        )

    def _check_needs(self) -> None:
        lacking = [each for each in self._methods.values() if each.missing]
        if not lacking:
            return
        contents = self._sites.contents
        advice = [lacking[0].advice] if len(lacking) == 1 else []
        if places.has_places(contents):
            instead = Wording("probability", "--probability in place of --weather")
            advice.append(phrase("To take the atmosphere from the ITU's maps, give {}.", instead))
        missing = [need for each in lacking for need in each.missing]
        raise contents.too_little(missing, joined(*advice))

    def _path_for(self, arguments: Arguments, frequency: Values, elevation: Values) -> Path:
        request, air, methods = self.request, self.chosen.air, self._methods.values()
        free_space = station.is_free_space(elevation, request.angle)
        frequencies = intersection([each.frequencies for each in methods])
        elevations = intersection([each.elevations for each in methods])
        f = arguments.take("frequency", frequency, frequencies)
        angle = arguments.elevation(elevation, elevations, free_space)
        tracing = {key: value for each in methods for key, value in each.tracing.items()}
        platform = None
        if request.platform_altitude is not None:
            platform = arguments.take("platform_altitude", request.platform_altitude)
            if not tracing and air.has("altitude"):
                platform = station.above_ground(arguments, platform, air.read("altitude"))
        traced: Mapping[str, xr.Variable] = {}
        if tracing:
            trace = partial(profile_loss, gas=False, cloud=None, names=request.names)
            traced, editions = trace(
                self._sites.contents.ds,
                f,
                angle,
                free_space=free_space,
                lower_altitude=platform,
                **tracing,  # type: ignore[arg-type]
            )
            assert isinstance(air, Weather)
            air.editions += editions
        return Path(
            air=air,
            rain_climate=RainClimate(self._sites),
            arguments=arguments,
            frequency=f,
            elevation=angle,
            free_space=free_space,
            platform_altitude=platform,
            settings=station.settings(self._sites.contents, arguments, request),
            traced=traced,
        )

    @property
    def subject(self) -> str:
        """The losses that are counted, such as "gas and cloud"."""
        return listing(self.request.losses)

    @property
    def extrapolation(self) -> str:
        """Such as "above 55 GHz", if any path lies past what the Recommendation covers."""
        values = {"frequency": self._path.frequency, "elevation": self._path.elevation}
        for each in self._methods.values():
            for name, limit in each.tested_to.items():
                if is_lazy(values[name]) or np.any(values[name].values > limit):
                    units = QUANTITIES[name].units
                    return f"above {limit:g} {'degrees' if units == 'degree' else units}"
        return ""

    def marked(self, name: str) -> str:
        """A long name, with what its reader must know."""
        if self.extrapolation:
            name += f", extrapolated {self.extrapolation}"
        if self._path.platform_altitude is not None:
            name += ", from a platform by itugeo's own rule"
        return name

    def record(self, title: str, *comments: str) -> dict[str, object]:
        """The global attributes of a result."""
        request, air, maps = self.request, self.chosen.air, self.chosen.maps
        record: dict[str, object] = {"maps": maps} if maps else {}
        for name, found in self._found.items():
            record[f"{name}_method"] = f"{self._methods[name].edition}: {found.how}"
        notes = [left_out(request.losses) if request.total else "", *comments]
        if self.rule:
            record["total_method"] = f"{self.rule.edition}: section 2.5"
            record["probability_floor"] = self.rule.floor
            if maps or isinstance(air, Weather):
                notes.append(f"Gas and cloud are taken at no less than {self.rule.floor:g} %.")
        if self.extrapolation:
            record["extrapolated"] = self.extrapolation
            notes.append(f"P.618 is not tested {self.extrapolation}: this is an extrapolation.")
        if self._path.platform_altitude is not None:
            notes.append(_FROM_A_PLATFORM)
        if maps and "cloud" in request.losses and not air.has(p840.MEASURED):
            notes.append(MAPS[maps].notice)
        record |= self._sources()
        record["comment"] = joined(*notes)

        editions = [*air.editions, *self._sites.editions]
        if is_worst_month(request.month):
            editions.append(WORST_MONTH_EDITION)
        editions = [*(each.edition for each in self._methods.values()), *by_number(editions)]
        title = self.marked(title[0].upper() + title[1:])
        return provenance(title, editions) | {
            key: str(value) if isinstance(value, str) else value
            for key, value in record.items()
            if value != ""
        }

    def _sources(self) -> dict[str, str]:
        """Which of the Dataset's variables served as what, and what was assumed."""
        contents, air = self._sites.contents, self.chosen.air
        weather = air.weather if isinstance(air, Fitted) else air
        inputs = {name: contents.find(name) for name in self._path.rain_climate.own}
        assumptions = [each for found in self._found.values() for each in found.assumptions]
        if isinstance(weather, Weather) and not origin_of(contents):
            inputs |= weather.inputs
            assumptions += weather.assumptions
        return {
            "inputs": "; ".join(f"{quantity}: {key}" for quantity, key in inputs.items()),
            "assumptions": " ".join(dict.fromkeys(assumptions)),
        }
