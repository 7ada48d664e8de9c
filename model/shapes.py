"""Built-in pictures: shapes and text, as ink from 0 (none) to 1, with the top row first."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from .errors import InputError
from .graph import Floats

Outline = Callable[[Floats, Floats], NDArray[np.bool_]]


def _ring(x: Floats, y: Floats) -> NDArray[np.bool_]:
    return np.abs(np.hypot(x, y) - 0.7) < 0.15


def _disc(x: Floats, y: Floats) -> NDArray[np.bool_]:
    return np.hypot(x, y) < 0.65


def _cross(x: Floats, y: Floats) -> NDArray[np.bool_]:
    return (np.minimum(abs(x), abs(y)) < 0.25) & (np.maximum(abs(x), abs(y)) < 0.875)


def _heart(x: Floats, y: Floats) -> NDArray[np.bool_]:
    across, up = 1.3 * x, 1.3 * y + 0.12
    return (across**2 + up**2 - 1) ** 3 < across**2 * up**3


# Drawn on whole cells, so that the lines stay crisp on the demo's 16×16 grid.
_SMILEY = """
    .....######.....
    ...##......##...
    ..#..........#..
    .#............#.
    .#..##....##..#.
    #...##....##...#
    #..............#
    #..............#
    #..............#
    #...#......#...#
    #....#....#....#
    .#....####....#.
    .#............#.
    ..#..........#..
    ...##......##...
    .....######.....
"""
_OUTLINES: dict[str, Outline] = {"ring": _ring, "disc": _disc, "cross": _cross, "heart": _heart}
PICTURES = ("smiley", *_OUTLINES)


def draw_shape(name: str) -> Floats:
    """The square picture of one of `PICTURES`."""
    if name == "smiley":
        return np.array([[cell == "#" for cell in row] for row in _SMILEY.split()], dtype=float)
    axis = (np.arange(512) + 0.5) / 256 - 1
    x, y = np.meshgrid(axis, -axis)
    return _OUTLINES[name](x, y).astype(float)


def draw_text(text: str) -> Floats:
    """Centred bold lines of `text`, with a small margin."""
    font = ImageFont.load_default(size=96)

    def draw(letters: str) -> Floats:
        style = {"font": font, "stroke_width": 3, "align": "center"}
        box = ImageDraw.Draw(Image.new("L", (1, 1))).multiline_textbbox((0, 0), letters, **style)
        left, top, right, bottom = map(round, box)
        page = Image.new("L", (right - left + 12, bottom - top + 12))
        ImageDraw.Draw(page).multiline_text((6 - left, 6 - top), letters, fill=255, **style)
        return np.asarray(page) / 255

    # The font draws a box for a letter that it lacks, and the swarm would form that box.
    missing = draw("\uffff")
    for letter in sorted(set(text) - {" ", "\n"}):
        if np.array_equal(draw(letter), missing):
            raise InputError(f"target.text has {letter!r}, which the built-in font lacks.")
    return draw(text)
