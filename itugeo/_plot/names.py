"""Write names beside points so that they cover neither each other nor any point."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from itugeo._plot.basemap import INK, halo
from itugeo._plot.labels import LITERAL
from itugeo._plot.text import text_width
from itugeo._units import Array

_DIRECTIONS = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1))
_DISTANCES = (7, 18, 32, 50, 72, 100)  # points; all but the first get a leader line


def write_names(ax: Axes, points: Array, names: list[str], size: float) -> None:
    """Give each name the first free place round its point. A name with none is left out."""
    scale = 72 / ax.figure.dpi
    frame = Bbox(ax.bbox.get_points() * scale)
    paper = ax.transData.transform(points) * scale
    shown = [i for i, place in enumerate(paper) if frame.contains(*place)]
    taken = [Bbox([paper[i] - 4, paper[i] + 4]) for i in shown]
    for i in shown:
        if not (name := names[i]):
            continue
        lines = name.splitlines()
        width = 72 * max(text_width(line, size) for line in lines)
        half = np.array([width / 2 + 1, 0.6 * size * len(lines)])
        for distance, direction in itertools.product(_DISTANCES, np.array(_DIRECTIONS)):
            offset = direction * distance / np.hypot(*direction)
            middle = paper[i] + offset + direction * half
            box = Bbox([middle - half, middle + half])
            inside = frame.contains(*box.min) and frame.contains(*box.max)
            if inside and not box.count_overlaps(taken):
                leader = {"arrowstyle": "-", "lw": 0.5, "color": INK, "shrinkA": 0, "shrinkB": 4}
                ax.annotate(
                    name,
                    tuple(points[i]),
                    tuple(offset),
                    textcoords="offset points",
                    ha=("right", "center", "left")[direction[0] + 1],
                    va=("top", "center", "bottom")[direction[1] + 1],
                    size=size,
                    arrowprops=leader if distance > _DISTANCES[0] else None,
                    path_effects=halo(),
                    in_layout=False,
                    zorder=5,
                    **LITERAL,
                )
                taken.append(box)
                break
