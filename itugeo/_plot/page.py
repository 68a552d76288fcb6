"""The figure round the data: its size, its panels, and the title and notes that must fit on it."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any
from weakref import WeakKeyDictionary

import cartopy.crs as ccrs
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.transforms import Bbox
from xarray.plot import FacetGrid

from itugeo._plot import labels
from itugeo._plot.derived import relabelled
from itugeo._plot.labels import LITERAL, Style
from itugeo._plot.options import Options, check_pixels
from itugeo._plot.plan import Plan, thinned
from itugeo._plot.text import text_width, wrapped
from itugeo._plot.titles import Heading
from itugeo._units import Array

DPI = 150
_NOTE_SIZE = 8
_PAD = 0.08  # inches
_LINE = 1.35 / 72  # the height of a line of text, in inches for each point of its size

# The title last written on axes, and what it says: a second field there must not make it false.
_HEADINGS: WeakKeyDictionary[Axes, tuple[str, Heading]] = WeakKeyDictionary()


class Panels(FacetGrid[xr.DataArray]):
    """A facet grid whose colour bar can also be drawn from our maps, of which xarray knows none."""

    colours: ScalarMappable | None = None

    def add_colorbar(self, **kwargs: Any) -> None:
        try:
            super().add_colorbar(**kwargs)
        except IndexError:  # xarray has drawn nothing in colour here
            if self.colours is None:
                raise
            kwargs.setdefault("label", labels.axis_label(self.data))
            self.cbar = self.fig.colorbar(self.colours, ax=list(self.axs.flat), **kwargs)


def _facet_grid(field: xr.DataArray, plan: Plan, **figure: Any) -> Panels:
    # A facet grid takes two dimensions at most, and no repeats along them.
    repeats = [d for d in plan.panels if d in field.indexes and not field.indexes[d].is_unique]
    field = field.drop_vars(repeats)
    if tuple(field.sizes[dim] for dim in plan.panels) == plan.shape:
        return Panels(field, row=plan.panels[0], col=plan.panels[1], **figure)
    col = plan.panels[0]
    if len(plan.panels) > 1:
        col = " and ".join(map(str, plan.panels))
        field = field.stack({col: plan.panels})
    return Panels(field, col=col, col_wrap=plan.shape[1], **figure)


class Page:
    """One picture in the making: on the caller's axes, on a given figure, or on pyplot's."""

    def __init__(
        self, field: xr.DataArray, plan: Plan, options: Options, figure: Figure | None = None
    ) -> None:
        self.field = relabelled(thinned(field, plan))
        self.plan, self.options = plan, options
        self.figure: Any = figure if options.ax is None else options.ax.figure
        self.grid: Panels | None = None
        self.axes: list[Axes] = []
        self.panel_inches = 0.0
        self._from_pyplot = self.figure is None
        self._heading = Heading.of(self.field, plan)
        self._title = None if options.title is None else str(options.title).splitlines()
        self._keep_title = False
        if options.ax is not None and self._title is None and (text := options.ax.get_title()):
            written, earlier = _HEADINGS.get(options.ax, ("", self._heading))
            self._heading = earlier.shared_with(self._heading)
            self._keep_title = text != written
        self.note = str(self.field.attrs.get("comment", ""))
        in_title = self._title is None and not self._keep_title
        if self._heading.editions and not (in_title and self._heading.has_room_for_editions):
            self.add_note(f"{self._heading.editions}.")
        if plan.kind in ("points", "lines") and self.field.size < field.size:
            # A map hides cells smaller than a pixel anyway, but here a peak could go unseen.
            share = round(field.size / self.field.size)
            self.add_note(f"One value in {max(share, 2)} is drawn.")

    def add_note(self, sentence: str) -> None:
        """Put a sentence first in the note under the picture."""
        self.note = f"{sentence} {self.note}".strip()

    def open(
        self,
        width: float,
        aspect: float,
        spare: tuple[float, float],
        projection: ccrs.Projection | None = None,
    ) -> None:
        """Make panels `width` inches wide, with `spare` inches across and up for their guides."""
        if self.options.ax is not None:
            self.axes = [self.options.ax]
            room = self.room()
            self.panel_inches = min(room[0], room[1] * aspect)
            return
        rows, columns = self.plan.shape
        heading = {0: 0, 1: 0.25}.get(len(self.plan.panels), 0.4)
        across = max(columns * (width + 0.15) + spare[0], 7)
        text = self._text_height(across)
        size = self.options.figsize or (
            across,
            rows * (width / aspect + heading + 0.1) + spare[1] + text,
        )
        fits = (size[0] - spare[0]) / columns, (size[1] - spare[1] - text) / rows * aspect
        self.panel_inches = max(min(fits), 0.5) if self.options.figsize else width
        self.axes = self._subplots(size, projection)
        self.figure.set_layout_engine(
            ConstrainedLayoutEngine(compress=self.plan.is_map, w_pad=_PAD, h_pad=_PAD / 1.5)
        )
        count = math.prod(self.field.sizes[dim] for dim in self.plan.panels)
        for unused in self.axes[count:]:
            unused.set_visible(False)
        del self.axes[count:]

    def _subplots(
        self, size: tuple[float, float], projection: ccrs.Projection | None
    ) -> list[Axes]:
        share = not self.plan.is_map
        shared: Style = {"sharex": share, "sharey": share}
        keywords = {"projection": projection}
        if self._from_pyplot:
            import matplotlib.pyplot as plt

            check_pixels(size, plt.rcParams["figure.dpi"])
            if self.plan.panels:
                self.grid = _facet_grid(
                    self.field, self.plan, figsize=size, subplot_kws=keywords, **shared
                )
                self.figure = self.grid.fig
                return list(self.grid.axs.flat)
            self.figure = plt.figure()
        self.figure.set_size_inches(size)
        axes = self.figure.subplots(*self.plan.shape, squeeze=False, subplot_kw=keywords, **shared)
        return list(axes.flat)

    def _inches(self) -> Array:
        return self.figure.bbox.size / self.figure.dpi

    def room(self) -> Array:
        """The width and height in inches that the first axes may fill."""
        return self.axes[0].get_position(original=True).size * self._inches()

    def _title_text(self, inches: float) -> tuple[str, float]:
        size = float(np.clip(inches * 1.7, 7, max(11, inches * 0.8)))
        lines = self._heading.lines() if self._title is None else self._title
        return wrapped(lines, inches, size), size

    def _set_title(self, inches: float, **style: Any) -> None:
        """Title the one panel."""
        ax = self.axes[0]
        title, size = self._title_text(inches)
        ax.set_title(title, size=size, y=1, **style, **LITERAL)
        _HEADINGS[ax] = (title if self._title is None else "", self._heading)

    def _text_height(self, across: float) -> float:
        title, size = self._title_text(across - 1.2)
        note = wrapped([self.note], across - 0.4, _NOTE_SIZE)
        return (len(title.splitlines()) * size + len(note.splitlines()) * _NOTE_SIZE) * _LINE + 0.25

    def indices(self) -> Iterator[tuple[int, ...]]:
        """The position of each panel along the dimensions of the panels."""
        return np.ndindex(*(self.field.sizes[dim] for dim in self.plan.panels))

    def panels(self) -> Iterator[tuple[Axes, xr.DataArray]]:
        """Each panel's axes, titled, and its part of the field."""
        dims = self.plan.panels
        for ax, index in zip(self.axes, self.indices(), strict=True):
            if dims:
                text = labels.panel_title(self.field, dims, index)
                size = 9 if self.panel_inches > 2.2 else 7
                ax.set_title(
                    wrapped([text], self.panel_inches, size), size=size, y=1, pad=4, **LITERAL
                )
            yield ax, self.field.isel(dict(zip(dims, index, strict=True)))

    def edges(self, ax: Axes) -> tuple[bool, bool]:
        """Whether a panel is the first of its row, and whether it is the last of its column."""
        number, columns = self.axes.index(ax), self.plan.shape[1]
        return number % columns == 0, number + columns >= len(self.axes)

    def finish(self, keys: list[Artist], lowest: Axes | None = None) -> None:
        """Add the title, the note, and a legend of `keys`. `lowest` is a colour bar underneath."""
        if self.options.ax is not None:
            self._finish_axes(self.options.ax, keys, lowest or self.options.ax)
            return
        across, up = self._inches()
        if self.plan.panels:
            title, size = self._title_text(across - 0.6)
            self.figure.suptitle(title, size=size, linespacing=1.35, **LITERAL)
        foot = _PAD / 2
        if self.note:
            note = wrapped([self.note], across - 0.4, _NOTE_SIZE)
            style = {"ha": "center", "va": "bottom", "size": _NOTE_SIZE, "color": "0.3"}
            self.figure.text(0.5, _PAD / up, note, gid="note", **style, **LITERAL)
            foot += _PAD + len(note.splitlines()) * _NOTE_SIZE * _LINE
        if keys:
            in_a_row = sum(text_width(str(key.get_label()), 8.5) + 0.45 for key in keys)
            columns = len(keys) if in_a_row < across else math.ceil(len(keys) / 2)
            place = {"loc": "lower center", "bbox_to_anchor": (0.5, foot / up), "borderaxespad": 0}
            spacing = {"handlelength": 1.6, "handletextpad": 0.5, "columnspacing": 1.4}
            self.figure.legend(
                handles=keys, ncols=columns, frameon=False, fontsize=8.5, **place, **spacing
            )
            foot += 0.08 + 0.18 * math.ceil(len(keys) / columns)
        engine = self.figure.get_layout_engine()
        engine.set(rect=(0, foot / up, 1, 1 - foot / up))
        if not self.plan.panels:
            self._title_centred(across)

    def _title_centred(self, across: float) -> None:
        """Title the one panel, within the room that its place on the figure leaves each side."""
        ax, engine = self.axes[0], self.figure.get_layout_engine()
        room = across - 1.2
        for _ in range(2):
            self._set_title(room, pad=8, linespacing=1.35)
            engine.execute(self.figure)
            middle = ax.get_position().intervalx.mean()
            room = 2 * min(middle, 1 - middle) * across - 0.3
            if ax.title.get_window_extent().width / self.figure.dpi <= room:
                break

    def _finish_axes(self, ax: Axes, keys: list[Artist], lowest: Axes) -> None:
        """Keep all words close to the caller's axes, since the rest of the figure is not ours."""
        inches = self.room()[0]
        if not self._keep_title:
            self._set_title(inches)
        if keys:
            corner: Style = {"loc": "best" if self.plan.kind == "bars" else "lower left"}
            words = [str(key.get_label()) for key in keys]
            ax.add_artist(Legend(ax, keys, words, fontsize=7, **corner))
        bars = [drawn.colorbar.ax for drawn in (*ax.images, *ax.collections) if drawn.colorbar]
        texts = [text for owner in (ax, *bars, self.figure) for text in owner.texts]
        earlier = [text for text in texts if text.get_gid() == "note"]
        said = " ".join(" ".join(text.get_text() for text in earlier).split())
        sentences = re.split(r"(?<=\.) ", self.note)
        if not (new := [sentence for sentence in sentences if sentence not in said]):
            return
        if earlier:
            room = inches if earlier[0].axes else self._inches()[0] - 0.4
            first = " ".join([earlier[0].get_text(), *new])
            earlier[0].set_text(wrapped([first], room, float(earlier[0].get_fontsize())))
            return

        def underside(renderer: RendererBase) -> Bbox:
            return Bbox.union([lowest.bbox, lowest.xaxis.get_tightbbox(renderer) or lowest.bbox])

        style: Style = {"ha": "center", "va": "top", "size": 7, "color": "0.3", "gid": "note"}
        place: Style = {"xycoords": (lowest.transAxes, underside), "textcoords": "offset points"}
        note = wrapped([self.note], inches, 7)
        lowest.annotate(note, (0.5, 0), (0, -3), **place, **style, **LITERAL)

    def settle(self) -> None:
        """Give the axes their final places, for whatever is positioned by distance on paper."""
        if self.options.ax is None and self.plan.panels:
            self.figure.get_layout_engine().execute(self.figure)
        for ax in self.axes:
            ax.apply_aspect()

    def freeze(self) -> None:
        """Keep the layout as it is. With a layout engine, saving would draw everything twice."""
        self.settle()
        self.figure.set_layout_engine(None)

    def discard(self) -> None:
        """Close the figure of a picture that failed, if it was opened for it."""
        if self._from_pyplot and self.figure is not None:
            import matplotlib.pyplot as plt

            plt.close(self.figure)
