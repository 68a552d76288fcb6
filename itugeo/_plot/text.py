"""Measure, shorten and wrap text."""

from __future__ import annotations

from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path


def text_width(text: str, size: float) -> float:
    """In inches."""
    font = FontProperties(size=size)
    return text_to_path.get_text_width_height_descent(text, font, ismath=False)[0] / 72


def shortened(text: str, most: int) -> str:
    """One line of at most so many characters."""
    line = " ".join(text.split())
    return line if len(line) <= most else f"{line[: most - 1]}…"


def wrapped(paragraphs: list[str], inches: float, size: float) -> str:
    """Text broken into lines no wider than `inches`, after a comma or colon where one is near."""
    lines = []
    for paragraph in paragraphs:
        rest = shortened(paragraph, 1200)
        while (width := text_width(rest, size)) > inches and len(rest) > 1:
            room = max(int(0.96 * len(rest) * inches / width), 1)
            clause = max(rest.rfind(mark, 0, room + 1) for mark in (", ", "; ", ": ", ". ")) + 1
            cut = clause if clause > room / 2 else rest.rfind(" ", 0, room + 1)
            cut = cut if cut > 0 else room
            lines.append(rest[:cut])
            rest = rest[cut:].lstrip()
        lines.append(rest)
    return "\n".join(filter(None, lines))
