"""Pictures that suit the shape of a field: maps, points on a map, lines, or bars."""

from itugeo._plot.drawing import check, plot, plot_parts, save

__all__ = ["check", "plot", "plot_parts", "save"]
