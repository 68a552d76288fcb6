"""The page: its layout, what each move asks for, and the object and the server that show it."""

from __future__ import annotations

import asyncio
import io
import socket
import sys
import tempfile
from collections.abc import Callable, Iterable
from functools import partial
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np
import panel as pn
import xarray as xr
from bokeh import events, models

from itugeo._errors import InputError
from itugeo._explore import figures
from itugeo._explore.controls import checkbox, controls_for, text
from itugeo._explore.scene import NARROWEST, Picture, Place, Scene, Sites, View, framing
from itugeo._explore.work import Job, Outcome, Worker
from itugeo._plot import labels
from itugeo._plot.cells import Box
from itugeo._plot.colours import Scale, colour_scale
from itugeo._plot.options import Options
from itugeo._plot.plan import make_plan
from itugeo._plot.titles import Heading
from itugeo._saving import save

_STYLE = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
_MASTHEAD = "<b>itugeo</b>What the atmosphere takes from an Earth-space link"
_HINT = "<p>Click the map, or type a place, for its budget and its curves.</p>"
_HATCHED = "Hatched areas are beyond the range of probabilities: the value there is only a bound."
_BLANK = "Grey areas have no value"
_FIRST_PIXELS = 720  # until the browser says how wide the map is
_DRAFT_PIXELS = 360
_REST = 0.15  # seconds of quiet before the slower jobs start, so that a drag gets only drafts
# What is out of date fades, unless it is replaced at once.
_STALE, _FRESH = {"opacity": "0.35", "transition": "opacity 0s 0.25s"}, {"opacity": "1"}
_FILL = {"sizing_mode": "stretch_width", "margin": 0}


class Drawing(NamedTuple):
    """A picture with everything that is said of it. It goes on the page as a whole."""

    field: xr.DataArray
    scale: Scale
    style: dict[str, object]
    image: dict[str, list[object]]
    heading: str
    colour_bar: str
    about: str


def _paragraphs(lines: Iterable[str], kind: str = "") -> str:
    return "".join(
        f'<p class="{kind}">{escape(line[0].upper() + line[1:])}</p>' for line in lines if line
    )


def _notes(picture: Picture) -> list[str]:
    field = picture.field
    notes = [str(field.attrs.get(key, "")) for key in ("comment", "assumptions")]
    if picture.flags.any():
        notes.append(_HATCHED)
    if np.isnan(picture.values).any():
        too_low = "satellite_longitude" in field.coords
        notes.append(f"{_BLANK}: the satellite is too low there." if too_low else f"{_BLANK}.")
    return [str(field.attrs.get("editions", "")), " ".join(filter(None, notes))]


def _drawing(scene: Scene, view: View, held: Drawing | None) -> Drawing:
    picture = scene.picture(view)
    field = picture.field
    style: dict[str, object] = {}
    if held is not None and labels.units(held.field) == labels.units(field):
        scale = held.scale
        style = {"vmin": float(f"{scale.norm.vmin:.6g}"), "vmax": float(f"{scale.norm.vmax:.6g}")}
        style |= {"log": True} if scale.spacing == "log" else {}
    else:
        scale = colour_scale(field, Options())
    name, conditions, _ = Heading.of(field, make_plan(field))
    code = "".join(f"<pre>{escape(each)}</pre>" for each in scene.code(view, style))
    return Drawing(
        field,
        scale,
        style,
        figures.painted(picture, scale),
        f"<h1>{escape(name)}</h1><p>{escape(', '.join(conditions))}&nbsp;</p>",
        figures.colour_bar(field, scale),
        f"{_paragraphs(_notes(picture))}<h2>To make this map</h2>{code}",
    )


class Page:
    """One tab or one output of a notebook, with settings of its own."""

    def __init__(self, scene: Scene, box: Box, sites: Sites) -> None:
        self.sites, self.view = sites, View(framing(box), _FIRST_PIXELS)
        self.drawing: Drawing | None = None
        self._held: Drawing | None = None
        self._pins: dict[Place, str] = {}
        self._place: Place | None = None
        self._is_dragged = False
        self._told: dict[str, Outcome] = {}

        self.controls = controls_for(scene, self._scene_changed)
        self.map = figures.Map(self.view.box, sites)
        self.texts = {
            name: text("", name=name, css_classes=[f"itugeo-{name}"], **_FILL)
            for name in ("heading", "messages", "colour_bar", "about", "table", "typed")
        }
        self.texts["table"].text = _HINT
        self.curves = [figures.Curves(f"chart-{n}") for n in range(2)]
        self.hold = checkbox("Hold the colour scale", False)
        self.typed = models.TextInput(placeholder="51.5, -0.14", **_FILL)
        if any(sites.names):
            self.typed.placeholder += ", or a site's name"
        self.pin = models.Button(label="Pin", name="pin", disabled=True, margin=(0, 0, 0, 6))
        self.clear = models.Button(label="Clear", name="clear", disabled=True, margin=(0, 0, 0, 6))
        self.downloads = [
            pn.widgets.FileDownload(
                callback=partial(self._file, suffix),
                filename=f"itugeo.{suffix}",
                label=label,
                margin=(6, 6, 0, 0),
                stylesheets=[_STYLE],
            )
            for suffix, label in (("nc", "Download NetCDF"), ("png", "Download PNG"))
        ]
        self.layout = self._laid_out()

        self.map.figure.on_event(events.RangesUpdate, self._ranges_changed)
        self.map.figure.on_event(events.Tap, self._tapped)
        self.map.figure.on_change("inner_width", self._resized)
        self.hold.on_change("active", self._hold_changed)
        self.typed.on_event(events.ValueSubmit, self._place_typed)
        self.pin.on_event(events.ButtonClick, self.pin_place)
        self.clear.on_event(events.ButtonClick, self.clear_places)
        jobs: dict[str, Callable[[], Job]] = {
            "draft": partial(self._map_job, draft=True),
            "table": self._table_job,
            "chart": partial(self._chart_job, 0),
            "second chart": partial(self._chart_job, 1),
            "map": partial(self._map_job, draft=False),
        }
        self._worker = Worker(jobs, self._present)
        self._worker.finish("map")

    def _laid_out(self) -> pn.Column:
        sheet = models.InlineStyleSheet(css=_STYLE)

        def styled(part: models.LayoutDOM, *classes: str) -> models.LayoutDOM:
            part.css_classes = [*part.css_classes, *classes]
            for each in part.select({"type": models.LayoutDOM}):
                each.stylesheets = [sheet]
            return part

        def column(*children: models.LayoutDOM) -> models.Column:
            return models.Column(children=list(children), **_FILL)

        def area(name: str, *children: object) -> pn.Column:
            return pn.Column(*children, styles={"grid-area": name, "min-width": "0"}, **_FILL)

        texts = self.texts
        texts["colour_bar"].margin = (6, 30, 0, 44)
        legend = models.Row(children=[texts["colour_bar"], self.hold], **_FILL)
        legend.styles = {
            "flex-wrap": "wrap",
            "justify-content": "flex-end",
            "align-items": "center",
        }
        texts["colour_bar"].styles = {"flex": "1 1 300px"}
        finder = models.Row(children=[self.typed, self.pin, self.clear], **_FILL)
        groups = (styled(group, "group") for group in self.controls.groups)
        charts = column(
            column(finder, texts["typed"], texts["table"]), *(each.layout for each in self.curves)
        )
        charts.children[0].styles = {"grid-row": "span 2"}
        texts["table"].margin = (8, 0, 0, 0)
        picture = column(texts["heading"], texts["messages"], self.map.figure, legend)
        page = pn.Column(
            area("map", styled(picture)),
            area("controls", styled(column(*groups), "controls")),
            area("places", styled(charts, "charts")),
            area("about", styled(texts["about"]), pn.Row(*self.downloads, margin=0)),
            css_classes=["page"],
            stylesheets=[_STYLE],
            **_FILL,
        )
        return pn.Column(
            page, css_classes=["itugeo"], stylesheets=[_STYLE], sizing_mode="stretch_width"
        )

    # What the user does

    def _scene_changed(self) -> None:
        self._ask_for_map()
        if self._places:
            self._ask_for_places(dragged=True)

    def _ask_for_map(self) -> None:
        if self._has_drafts:
            self._worker.ask("draft", "map")
        else:
            self.map.figure.styles = _STALE
            self._worker.ask("map")

    @property
    def _has_drafts(self) -> bool:
        return self.controls.scene.has_drafts and self.view.pixels > 1.2 * _DRAFT_PIXELS

    def _ask_for_places(self, dragged: bool = False) -> None:
        self._is_dragged = dragged
        if dragged or not self.controls.scene.has_drafts:  # else they are there in a moment
            for part in (self.texts["table"], *(each.layout for each in self.curves)):
                part.styles = _STALE
        self.map.mark(self._places)
        self.pin.disabled = self._place is None or len(self._pins) == len(figures.PINS)
        self.clear.disabled = not self._places
        self._worker.ask("table", "chart", "second chart")

    def _ranges_changed(self, event: events.RangesUpdate) -> None:
        self.look_at(Box(event.x0, event.y0, event.x1, event.y1))

    def look_at(self, box: Box) -> None:
        """The map has been moved to this box."""
        if not np.isfinite(box).all():
            return
        west, south, east, north = box
        is_on_earth = -360 <= west < east <= 360 and -90 <= south < north <= 90
        in_shape = 1.9 * (north - south) < east - west < 2.1 * (north - south)
        if not (is_on_earth and in_shape and 0.99 * NARROWEST < east - west < 360.01):
            box = framing(box)  # as when a pole has stopped the zoom along one axis
            self.map.move_to(box)
        if box != self.view.box:
            self.view = self.view._replace(box=box)
            self._ask_for_map()

    def _resized(self, attr: str, old: int, new: int) -> None:
        before, self.view = self.view, self.view._replace(pixels=new)
        if self.view.step != before.step:
            self._worker.ask("map")

    def _hold_changed(self, attr: str, old: list[int], new: list[int]) -> None:
        self._held = self.drawing if new else None
        self._worker.ask("map")

    def _tapped(self, event: events.Tap) -> None:
        west, south, east, north = self.view.box
        if west <= event.x <= east and south <= event.y <= north:
            pixel = (east - west) / max(self.view.pixels, 1)
            self.choose(self.sites.clicked(event.y, event.x, pixel))

    def _place_typed(self, event: events.ValueSubmit) -> None:
        try:
            place = self.sites.typed(event.value)
        except ValueError as error:
            self.texts["typed"].text = _paragraphs([str(error)], "refusal")
            return
        west, south, east, north = self.view.box
        if not ((place.lon - west) % 360 <= east - west and south <= place.lat <= north):
            half = (east - west) / 2
            box = framing(Box(place.lon - half, place.lat, place.lon + half, place.lat))
            self.map.move_to(box)
            self.look_at(box)
        self.choose(place)

    def choose(self, place: Place) -> None:
        self._place = place
        self.texts["typed"].text = ""
        self._ask_for_places()

    def pin_place(self) -> None:
        if self._place is not None and len(self._pins) < len(figures.PINS):
            self._pins[self._place], self._place = figures.PINS[len(self._pins)], None
            self._ask_for_places()

    def clear_places(self) -> None:
        self._pins, self._place = {}, None
        self.texts["typed"].text = ""
        self._ask_for_places()

    @property
    def _places(self) -> dict[Place, str]:
        """The places and their colours. The last is the one that the charts split by cause."""
        return self._pins | ({} if self._place is None else {self._place: figures.INK})

    def _file(self, suffix: str) -> io.BytesIO:
        """The field or the picture on the screen, as `itu.save` writes it."""
        assert self.drawing is not None
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"itugeo.{suffix}")
            save(self.drawing.field, path, progress=False, picture=self.drawing.style)
            return io.BytesIO(path.read_bytes())

    # The jobs that this asks for

    def _map_job(self, draft: bool) -> Job:
        scene, view = self.controls.scene, self.view
        if draft:
            view = view._replace(pixels=_DRAFT_PIXELS)
        rest = _REST if self._has_drafts and not draft else 0
        return Job(partial(_drawing, scene, view, self._held), partial(self._show_map, view), rest)

    def _show_map(self, view: View, outcome: Outcome) -> None:
        drawing = self.drawing = outcome.value if isinstance(outcome.value, Drawing) else None
        if drawing is None:
            self.map.clear()
        else:
            self.map.image.data = drawing.image
            if self.hold.active and not drawing.style:  # the unit has changed: hold this one
                self._held = drawing
        self.map.figure.styles = _FRESH
        self.map.outline(self.view._replace(box=view.box))
        self.map.mark(self._places)
        for name in ("heading", "colour_bar", "about"):
            self.texts[name].text = getattr(drawing, name, "")
        for button in self.downloads:
            button.disabled = drawing is None
        self._tell("map", outcome)

    def _is_current(self, scene: Scene, places: dict[Place, str]) -> bool:
        return scene == self.controls.scene and places == self._places

    def _table_job(self) -> Job:
        scene, places = self.controls.scene, self._places

        def compute() -> str:
            columns = [figures.Column(*each, scene.budget(each[0])) for each in places.items()]
            return figures.table(columns, scene.lines) if places else _HINT

        def show(outcome: Outcome) -> None:
            if self._is_current(scene, places):
                self.texts["table"].update(text=str(outcome.value or ""), styles=_FRESH)
                self._tell("table", outcome)

        return Job(compute, show)

    def _chart_job(self, number: int) -> Job:
        scene, places, curves = self.controls.scene, self._places, self.curves[number]
        names = scene.charts[number : number + 1]

        def compute() -> object:
            return [
                (*each, scene.chart(name, each[0])) for name in names for each in places.items()
            ]

        def show(outcome: Outcome) -> None:
            if self._is_current(scene, places):
                charts = outcome.value if isinstance(outcome.value, list) else []
                if charts:
                    curves.draw(charts)
                curves.layout.update(visible=bool(charts), styles=_FRESH)
                self._tell(f"chart {number}", outcome)

        return Job(compute, show, _REST if places and number == 0 and self._is_dragged else 0)

    def _tell(self, subject: str, outcome: Outcome) -> None:
        """Replace what is said of a subject. If the map is refused, the rest follows from that."""
        self._told[subject] = outcome
        told = [self._told["map"]] if self._told["map"].refusal else self._told.values()
        refusals = dict.fromkeys(each.refusal for each in told)
        warnings = dict.fromkeys(message for each in told for message in each.warnings)
        html = _paragraphs(refusals, "refusal") + _paragraphs(warnings, "warning")
        self.texts["messages"].text = html

    async def _present(self, show: Callable[[], None]) -> None:
        """Change the page in one go: under the lock of a server, or by a push to the notebook."""
        document = self.map.figure.document
        if document is None:
            show()
        elif document.session_context is None:
            if document.callbacks.hold_value is None:
                document.hold()
            show()
            pn.io.push_notebook(self.layout)
        else:
            shown = asyncio.Event()

            def locked() -> None:
                try:
                    show()
                finally:
                    shown.set()

            document.add_next_tick_callback(locked)
            await shown.wait()


class Explorer(pn.viewable.Viewer):
    """A live map. Each showing gives a new page, which starts as the last one is set."""

    def __init__(self, scene: Scene, box: Box, sites: Sites) -> None:
        super().__init__()
        ipython = sys.modules.get("IPython")
        if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
            pn.extension(inline=True)  # or else the notebook asks the network for Panel's scripts
        self._page, self._is_shown = Page(scene, box, sites), False

    @property
    def field(self) -> xr.DataArray | None:
        """The values on the screen, or None while a setting is refused."""
        drawing = self._page.drawing
        return None if drawing is None else drawing.field.copy()

    def __panel__(self) -> pn.Column:
        if self._is_shown:
            self._page = Page(self._page.controls.scene, self._page.view.box, self._page.sites)
        self._is_shown = True
        return self._page.layout


def _free_port(host: str, port: int) -> int:
    """The port, or for 0 any that is free. The origin must be known before the server starts."""
    try:
        with socket.create_server((host, port)) as trial:
            return int(trial.getsockname()[1])
    except OSError as error:
        problem = f"cannot listen on {host}, port {port}: {error.strerror}."
        raise InputError(problem, "Give another --port or --host.") from None


def serve(
    scene: Scene, box: Box, sites: Sites, host: str, port: int, ready: Callable[[str], object]
) -> None:
    """Give each tab a page of its own, until interrupted. `ready` gets the address."""

    def new_page() -> pn.Column:
        masthead = text(_MASTHEAD, css_classes=["masthead"], stylesheets=[_STYLE], **_FILL)
        return pn.Column(masthead, Page(scene, box, sites).layout, **_FILL)

    port = _free_port(host, port)
    Page(scene, box, sites)  # so that maps are converted and kernels compiled before a tab asks
    names = [socket.gethostname() if host == "0.0.0.0" else host]
    names += ["127.0.0.1", "localhost"] if host in ("127.0.0.1", "localhost", "0.0.0.0") else []
    server = pn.serve(
        new_page,
        address=host,
        port=port,
        websocket_origin=[f"{name}:{port}" for name in names],
        websocket_max_message_size=2**20,
        title="itugeo",
        location=False,
        show=False,
        verbose=False,
        start=False,
    )
    server.start()
    server.io_loop.add_callback(ready, f"http://{names[0]}:{port}/")
    server.io_loop.start()
