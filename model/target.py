"""From the `[target]` table to a density over the patches."""

import numpy as np

from .errors import InputError, suggest
from .graph import Floats, Graph
from .settings import TargetTable
from .shapes import PICTURES, draw_shape, draw_text

SHAPES = ("uniform", "waves", *PICTURES)


def build_target(table: TargetTable, graph: Graph) -> Floats:
    """The target density ȳ: one share a patch, summing to 1."""
    if table.values is not None:
        key, weights = "values", np.array(table.values, dtype=float)
    elif table.text is not None:
        key, weights = "text", fit_picture(draw_text(table.text), graph)
    else:
        key, weights = "shape", _shape(str(table.shape), graph)
    if len(weights) != graph.patches:
        raise InputError(
            f"target.{key} has {len(weights):,} values for the arena's {graph.patches:,} patches."
        )
    if not weights.any():
        raise InputError(f"target.{key} is zero on every patch, so there is nothing to form.")
    weights = weights / weights.max()  # The sum of large weights could overflow.
    return table.contrast * weights / weights.sum() + (1 - table.contrast) / graph.patches


def fit_picture(ink: Floats, graph: Graph) -> Floats:
    """Each patch's mean ink, with the picture centred on the floor and as large as fits."""
    if graph.raster is None:
        raise InputError(
            f"target is a picture, which a {graph.kind} has no floor for: "
            'give target.values, or the shape "waves" or "uniform".'
        )
    cells = graph.raster.cells
    scale = max(ink.shape[0] / cells.shape[0], ink.shape[1] / cells.shape[1])
    for count in cells.shape:
        ink = _resample(ink, count, scale).T
    floor = cells >= 0
    return np.bincount(cells[floor], ink[floor]) / np.bincount(cells[floor])


def _resample(ink: Floats, count: int, scale: float) -> Floats:
    """Average the rows of `ink` over `count` centred bands, each `scale` rows high."""
    borders = np.clip(len(ink) / 2 + (np.arange(count + 1) - count / 2) * scale, 0, len(ink))
    row = np.minimum(borders.astype(int), len(ink) - 1)
    above = np.cumsum(ink, axis=0)[row] - (row + 1 - borders)[:, None] * ink[row]
    bands = np.diff(above, axis=0) / scale
    return np.where(bands > 1e-9, bands, 0.0)  # Rounding must not leave ink on blank cells.


def _shape(name: str, graph: Graph) -> Floats:
    if name == "uniform":
        return np.ones(graph.patches)
    if name == "waves":
        return _waves(graph)
    if name not in PICTURES:
        raise InputError(f"target.shape {name!r} is not built in; {suggest(name, SHAPES)}")
    return fit_picture(draw_shape(name), graph)


def _waves(graph: Graph) -> Floats:
    """One smooth period across and one down a floor, or three round a ring."""
    if graph.raster is None:
        return 1 + 0.8 * np.sin(6 * np.pi * np.arange(graph.patches) / graph.patches)
    rows, columns = graph.raster.cells.shape
    row, column = graph.raster.to_picture(graph.positions)
    down = np.sin(2 * np.pi * (row - 0.5) / rows) if rows > 2 else 1.0
    return 1 + 0.8 * down * np.cos(2 * np.pi * (column - 0.5) / columns)
