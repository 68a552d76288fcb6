"""The controls of a scene.

They are Bokeh's own widgets, since Panel holds each event of its widgets back for 50 ms.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np
from bokeh import models

from itugeo._budget.climate import MAPS
from itugeo._explore.link import LinkScene
from itugeo._explore.result import ResultScene
from itugeo._explore.scene import Scene
from itugeo._plot import labels

_WIDE = {"sizing_mode": "stretch_width", "margin": (3, 0)}
_DECADES = [round(each * 10.0**power, 4) for power in range(-3, 2) for each in (1, 1.5, 2, 3, 5, 7)]
# The label of each number, and the values that its slider stops at. Any other can be typed.
_NUMBERS: dict[str, tuple[str, Sequence[float]]] = {
    "frequency": ("Frequency (GHz)", (np.arange(2, 201) / 2).tolist()),
    "elevation": ("Elevation (°)", range(5, 91)),
    "satellite_longitude": ("Longitude (° east)", range(-180, 181)),
    "probability": ("Time exceeded (%)", _DECADES),
    "margin": ("Margin (dB)", (np.arange(81) / 2).tolist()),
    "tilt": ("Polarisation tilt (°)", range(0, 91, 5)),
    "antenna_diameter": ("Dish diameter (m)", (np.arange(151) / 10).tolist()),
}
_NEAREST = """
const away = stops.map((stop) => Math.abs(stop - box.value))
const nearest = away.indexOf(Math.min(...away))
"""


def text(html: str = "", **properties: object) -> models.Div:
    """HTML, in which dollar signs are not mathematics."""
    return models.Div(text=html, disable_math=True, **{"margin": 0, **properties})


def checkbox(label: str, on: bool) -> models.CheckboxGroup:
    """A group of one, since the label of Bokeh's lone checkbox cannot be clicked."""
    return models.CheckboxGroup(labels=[label], active=[0] if on else [], margin=(4, 0))


def _group(*children: models.LayoutDOM) -> models.Column:
    return models.Column(children=list(children), sizing_mode="stretch_width")


class Controls:
    """Widgets in `groups`, and the `scene` that they are set to. `changed` hears of each move."""

    scene: Scene
    groups: list[models.Column]

    def __init__(self, changed: Callable[[], None]) -> None:
        self._changed = changed
        self.widgets: dict[str, models.Widget] = {}

    def _watch(self, name: str, widget: models.Widget, value: str = "value") -> models.Widget:
        widget.update(name=name, css_classes=[f"itugeo-{name}"])
        widget.on_change(value, lambda attr, old, new: self._moved())
        self.widgets[name] = widget
        return widget

    def _select(
        self, name: str, title: str, value: str, options: Mapping[str, str]
    ) -> models.Widget:
        select = models.Select(title=title, value=value, options=list(options.items()), **_WIDE)
        return self._watch(name, select)

    def _moved(self) -> None:
        before = self.scene
        self._read()
        if self.scene != before:
            self._changed()

    def _read(self) -> None:
        raise NotImplementedError


class LinkControls(Controls):
    scene: LinkScene

    def __init__(self, scene: LinkScene, changed: Callable[[], None]) -> None:
        super().__init__(changed)
        self.scene = scene
        self._rows = rows = {name: self._number(name) for name in _NUMBERS}
        maps = {name: f"ITU maps of {name}" for name in MAPS}
        self.groups = [
            _group(
                rows["frequency"],
                self._either("to_satellite", "Fixed elevation", "Geostationary"),
                rows["elevation"],
                rows["satellite_longitude"],
            ),
            _group(
                self._either("at_margin", "Loss", "Availability"),
                rows["probability"],
                rows["margin"],
                self._select("variable", "", scene.variable, {}),
            ),
            _group(
                self._switch("rain", "Count rain"),
                rows["tilt"],
                self._switch("scintillation", "Count scintillation"),
                rows["antenna_diameter"],
                self._switch("extrapolate", "Extrapolate above 55 GHz"),
            ),
            _group(
                self._switch("worst_month", "Worst month"),
                self._select("maps", "", scene.maps, maps),
            ),
        ]
        self._arrange()

    def _number(self, name: str) -> models.Column:
        """A box that holds the value, and a slider that fills the box."""
        label, stops = _NUMBERS[name]
        value = getattr(self.scene, name)
        box = models.NumericInput(value=value, mode="float", width=76, margin=0)
        slider = models.Slider(
            start=0,
            end=len(stops) - 1,
            value=int(np.abs(np.subtract(stops, value)).argmin()),
            title=None,
            show_value=False,
            syncable=False,
            css_classes=[f"itugeo-{name}-slider"],
            **_WIDE,
        )
        args = {"box": box, "slider": slider, "stops": list(stops)}
        fill = "if (slider.value != nearest) box.value = stops[slider.value]"
        slider.js_on_change("value", models.CustomJS(args=args, code=_NEAREST + fill))
        follow = "if (box.value != null) slider.value = nearest"
        box.js_on_change("value", models.CustomJS(args=args, code=_NEAREST + follow))
        caption = text(label, sizing_mode="stretch_width", align="center")
        return _group(models.Row(children=[caption, self._watch(name, box)], **_WIDE), slider)

    def _either(self, name: str, off: str, on: str) -> models.Widget:
        active = int(getattr(self.scene, name))
        buttons = models.RadioButtonGroup(labels=[off, on], active=active, **_WIDE)
        return self._watch(name, buttons, "active")

    def _switch(self, name: str, label: str) -> models.Widget:
        return self._watch(name, checkbox(label, getattr(self.scene, name)), "active")

    def _read(self) -> None:
        values: dict[str, Any] = {
            name: bool(widget.active) if hasattr(widget, "active") else widget.value
            for name, widget in self.widgets.items()
        }
        values |= {name: math.nan for name in _NUMBERS if values[name] is None}
        scene = replace(self.scene, **values)
        self.scene = (
            scene if scene.variable in scene.variables else replace(scene, variable="total")
        )
        self._arrange()

    def _arrange(self) -> None:
        """Show only the controls that have an effect."""
        scene, parts = self.scene, self.widgets | self._rows
        for name, visible in {
            "elevation": not scene.to_satellite,
            "satellite_longitude": scene.to_satellite,
            "probability": not scene.at_margin,
            "variable": not scene.at_margin,
            "margin": scene.at_margin,
            "tilt": scene.rain,
            "scintillation": scene.rain,
            "extrapolate": scene.rain,
            "antenna_diameter": scene.rain and scene.scintillation,
        }.items():
            parts[name].visible = visible
        options = [(name, name.replace("_", " ").capitalize()) for name in scene.variables]
        self.widgets["variable"].update(options=options, value=scene.variable)


class ResultControls(Controls):
    scene: ResultScene

    def __init__(self, scene: ResultScene, changed: Callable[[], None]) -> None:
        super().__init__(changed)
        self.scene = scene
        source = scene.source
        variables = {name: name for name in source.fields}
        # By number, since the name of a dimension is the user's and may be anything.
        self._dims = list(source.axes)
        long = {str(n): str(dim) for n, dim in enumerate(self._dims) if source.axes[dim].size > 1}
        self._captions = [text(sizing_mode="stretch_width") for _ in self._dims]
        self._rows = []
        for n, (items, position) in enumerate(
            zip(source.axes.values(), scene.positions, strict=True)
        ):
            end = max(items.size - 1, 1)
            slider = models.Slider(start=0, end=end, value=position, title=None, show_value=False)
            slider.update(visible=items.size > 1, **_WIDE)
            self._rows.append(_group(self._captions[n], self._watch(f"axis-{n}", slider)))
        self.groups = [
            _group(self._select("variable", "Variable", scene.variable, variables)),
            *self._rows,
        ]
        if len(long) > 1:
            along = str(self._dims.index(scene.along))
            self.groups.append(_group(self._select("along", "Curve along", along, long)))
        self._arrange()

    def _read(self) -> None:
        widgets, scene = self.widgets, self.scene
        self.scene = replace(
            scene,
            variable=widgets["variable"].value,
            positions=tuple(round(widgets[f"axis-{n}"].value) for n in range(len(self._dims))),
            along=self._dims[int(widgets["along"].value)] if "along" in widgets else scene.along,
        )
        self._arrange()

    def _arrange(self) -> None:
        scene = self.scene
        for n, (dim, items) in enumerate(scene.source.axes.items()):
            name, value = labels.long_name(items), labels.value_text(items[scene.positions[n]])
            self._captions[n].text = f"{escape(name)}: <b>{escape(value)}</b>"
            self._rows[n].visible = dim in scene.source.fields[scene.variable].dims


def controls_for(scene: Scene, changed: Callable[[], None]) -> Controls:
    if isinstance(scene, LinkScene):
        return LinkControls(scene, changed)
    assert isinstance(scene, ResultScene)
    return ResultControls(scene, changed)
