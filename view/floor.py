"""Where an arena's patches lie in a picture, and which of them each pixel shows.

Points are complex numbers, x + iy, with y pointing down as on a screen.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageColor, ImageDraw

from ..model import Scenario
from ..model.graph import UNKNOWN, UNUSED, WALL, Graph, Integers, Raster
from . import colours
from .colours import LEVELS, Scale

Points = NDArray[np.complexfloating]

# What a pixel shows if not a patch, besides a raster's own codes.
OUTSIDE, LINK = -4, -5
_SURROUNDINGS = {
    LINK: colours.LINK,
    OUTSIDE: colours.PAPER,
    UNUSED: colours.UNUSED,
    UNKNOWN: colours.UNKNOWN,
    WALL: colours.WALL,
}
_SEAM_PITCH = 12  # Patches of fewer pixels than this are drawn without seams between them.


@dataclass(frozen=True)
class Camera:
    """A picture of `width` by `height` pixels around `centre`, at `scale` pixels a unit."""

    width: int
    height: int
    centre: complex
    scale: float

    def to_pixels(self, points: Points) -> Points:
        return (points - self.centre) * self.scale + complex(self.width, self.height) / 2

    def to_floor(self, pixel: complex) -> complex:
        return (pixel - complex(self.width, self.height) / 2) / self.scale + self.centre

    def axes(self) -> tuple[NDArray[np.floating], NDArray[np.floating]]:
        """The floor's x in the middle of each column of pixels, and its y in each row."""
        first = self.to_floor(0.5 + 0.5j)
        x, y = np.arange(self.width) / self.scale, np.arange(self.height) / self.scale
        return first.real + x, first.imag + y

    def finer(self, times: int) -> "Camera":
        """The same view with more pixels, to be scaled down for smooth edges."""
        return Camera(self.width * times, self.height * times, self.centre, self.scale * times)


class Floor(ABC):
    """An arena laid out for drawing: its patches' `centres`, in a box of `size` at `corner`.

    `pitch` is the width of a patch, and `room` its area.
    """

    centres: Points
    corner: complex
    size: complex
    pitch: float
    room: float
    is_curved = True

    @abstractmethod
    def patch_map(self, camera: Camera) -> Integers:
        """The patch under each pixel, or a negative code."""

    @abstractmethod
    def spots(self, patches: Integers, places: Points) -> Points:
        """A point within each of `patches`, spread as `places` are over the unit square."""

    def shortest(self, steps: Points) -> Points:
        """Steps between neighbours as a robot takes them, which may be over a periodic edge."""
        return steps

    def wrap(self, points: Points) -> Points:
        """Points that went over a periodic edge, brought back in at the other side."""
        return points

    def fineness(self, camera: Camera) -> int:
        """The samples that a pixel needs each way, for smooth edges and to catch small patches."""
        return int(np.clip(np.ceil(1 / (self.pitch * camera.scale)), 1 + self.is_curved, 4))

    def fit(self, width: int, height: int) -> Camera:
        """The view of the whole floor."""
        scale = min(width / self.size.real, height / self.size.imag)
        return Camera(width, height, self.corner + self.size / 2, scale)

    def snug(self, side: int) -> Camera:
        """The view of the whole floor in a picture of its own shape, at most `side` pixels long."""
        size = self.size * self.fit(side, side).scale
        return self.fit(max(round(size.real), side // 20), max(round(size.imag), side // 20))


def floor_of(scenario: Scenario) -> Floor:
    graph = scenario.graph
    if graph.raster is not None:
        return _Tiles(
            graph, graph.raster, graph.kind == "grid" and scenario.settings.arena.periodic
        )
    return _Ring(graph.patches) if graph.kind == "ring" else _Nodes(graph)


def paint(patch_map: Integers, values: NDArray[np.number] | None, scale: Scale) -> Image.Image:
    """A palette picture with each patch in the colour of its value, or bare if there are none."""
    bare, surroundings = LEVELS, LEVELS + 1 + np.arange(len(_SURROUNDINGS))
    levels = np.full(patch_map.max(initial=0) + 1, bare) if values is None else scale.levels(values)
    # The negative codes count from the end.
    table = np.concatenate([levels, surroundings], dtype=np.uint8, casting="unsafe")
    picture = Image.fromarray(table.take(patch_map))
    others = [colours.BARE, *(_SURROUNDINGS[code] for code in sorted(_SURROUNDINGS))]
    picture.putpalette(scale.colours.tobytes() + b"".join(map(_bytes, others)))
    return picture


class _Tiles(Floor):
    """A grid or a map, as its picture lies: a unit is a cell."""

    is_curved = False

    def __init__(self, graph: Graph, raster: Raster, periodic: bool) -> None:
        self._cells, self._periodic = raster.cells, periodic
        self._walls = raster.cells == WALL
        rows, columns = raster.to_picture(graph.positions)
        self.centres = columns + 1j * rows
        # A mapping robot's picture is often a small known part in a wide unknown margin.
        known = raster.cells != UNKNOWN
        left, right = np.flatnonzero(known.any(axis=0))[[0, -1]]
        top, bottom = np.flatnonzero(known.any(axis=1))[[0, -1]]
        self.corner, self.size = complex(left, top), complex(right + 1 - left, bottom + 1 - top)
        self.room = float(np.median(np.bincount(raster.cells[raster.cells >= 0])))
        self.pitch = self.room**0.5

    def patch_map(self, camera: Camera) -> Integers:
        x, y = (np.floor(axis).astype(np.int64) for axis in camera.axes())
        end = self.corner + self.size
        across, down = (
            (x >= self.corner.real) & (x < end.real),
            (y >= self.corner.imag) & (y < end.imag),
        )
        shown = np.full((camera.height, camera.width), OUTSIDE, np.int32)
        if not (across.any() and down.any()):
            return shown
        x, y = x[across], y[down]
        cells = self._cells[np.ix_(y, x)]
        if camera.scale < 1:  # A wall thinner than a pixel must not vanish.
            walls = self._walls[y[0] : y[-1] + 1, x[0] : x[-1] + 1]
            walls = np.logical_or.reduceat(walls, x - x[0], axis=1)
            cells[np.logical_or.reduceat(walls, y - y[0], axis=0)] = WALL
        shown[np.ix_(down, across)] = cells
        return _with_seams(shown) if self.pitch * camera.scale >= _SEAM_PITCH else shown

    def spots(self, patches: Integers, places: Points) -> Points:
        spots, astray = self.centres[patches], np.arange(len(patches))
        offsets = (places - (0.5 + 0.5j)) * 0.76 * self.pitch
        height, width = self._cells.shape
        for share in (1, -0.6, 0.36, -0.2):  # A wall may cut a patch short.
            tried = spots[astray] + share * offsets[astray]
            rows = np.clip(tried.imag.astype(int), 0, height - 1)
            columns = np.clip(tried.real.astype(int), 0, width - 1)
            fits = self._cells[rows, columns] == patches[astray]
            spots[astray[fits]], astray = tried[fits], astray[~fits]
        return spots

    def shortest(self, steps: Points) -> Points:
        return self.wrap(steps + self.size / 2) - self.size / 2

    def wrap(self, points: Points) -> Points:
        if not self._periodic:
            return points
        return points.real % self.size.real + 1j * (points.imag % self.size.imag)


class _Ring(Floor):
    """Sectors of a band of outer radius 1, clockwise from the top."""

    _WIDTH = 0.3

    def __init__(self, patches: int) -> None:
        self._angle = 2 * np.pi / patches
        self.centres = self.spots(np.arange(patches), np.full(patches, 0.5 + 0.5j))
        self.corner, self.size = -1 - 1j, 2 + 2j
        arc = self._angle * (1 - self._WIDTH / 2)
        self.pitch, self.room = min(arc, self._WIDTH), arc * self._WIDTH

    def patch_map(self, camera: Camera) -> Integers:
        x, y = np.meshgrid(*camera.axes(), sparse=True)
        sectors = np.rint(np.arctan2(x, -y) / self._angle).astype(np.int32) % len(self.centres)
        squares = x**2 + y**2
        shown = np.where((squares <= 1) & (squares >= (1 - self._WIDTH) ** 2), sectors, OUTSIDE)
        return _with_seams(shown) if self.pitch * camera.scale >= _SEAM_PITCH else shown

    def spots(self, patches: Integers, places: Points) -> Points:
        radius = 1 - self._WIDTH * (0.08 + 0.84 * places.imag)
        return -1j * radius * np.exp(1j * self._angle * (patches + 0.6 * (places.real - 0.5)))


class _Nodes(Floor):
    """Discs joined by lines."""

    def __init__(self, graph: Graph) -> None:
        from scipy.spatial import KDTree

        x, y = graph.positions.T
        self.centres, self._edges = x - 1j * y, graph.edges
        span = max(np.ptp(x), np.ptp(y)) or 1.0
        sample = graph.positions[:: graph.patches // 1000 + 1]
        gaps = np.asarray(KDTree(graph.positions).query(sample, k=2)[0])[:, 1]
        gap = np.median(gaps[gaps > 0]) if gaps.any() else span
        self.pitch = float(min(0.8 * gap, span / 5))
        self.room = np.pi * self.pitch**2 / 4
        margin = max(0.6 * self.pitch, span / 60) * (1 + 1j)
        self.corner = complex(x.min(), -y.max()) - margin
        self.size = complex(np.ptp(x), np.ptp(y)) + 2 * margin

    def patch_map(self, camera: Camera) -> Integers:
        side = max(camera.width, camera.height)
        radius = max(self.pitch * camera.scale / 2, side / 250)
        pixels = np.round(camera.to_pixels(self.centres))
        picture = Image.new("I", (camera.width, camera.height), OUTSIDE)
        pen = ImageDraw.Draw(picture)

        def in_view(points: Points) -> NDArray[np.bool_]:
            x, y = points.real, points.imag
            before = (x.max(axis=1) < -radius) | (y.max(axis=1) < -radius)
            return ~before & (x.min(axis=1) < side + radius) & (y.min(axis=1) < side + radius)

        ends = pixels[self._edges]
        ends = ends[in_view(ends) & (abs(ends[:, 0] - ends[:, 1]) > 2 * radius)]
        for a, b in ends.tolist():
            pen.line((a.real, a.imag, b.real, b.imag), LINK, max(side // 450, 1))
        seen = np.flatnonzero(in_view(pixels[:, None]))
        # Of discs that all but hide each other, one is enough.
        seen = seen[np.unique(np.round(pixels[seen] * 2 / radius), return_index=True)[1]]
        rim = max(side // 450, 1) if radius > side / 150 else 0
        for patch, at in zip(seen.tolist(), pixels[seen].tolist(), strict=True):
            box = (at.real - radius, at.imag - radius, at.real + radius, at.imag + radius)
            pen.ellipse(box, patch, LINK, rim)
        return np.asarray(picture)

    def spots(self, patches: Integers, places: Points) -> Points:
        radius = 0.38 * self.pitch * np.sqrt(places.real)
        return self.centres[patches] + radius * np.exp(2j * np.pi * places.imag)


def _with_seams(shown: Integers) -> Integers:
    """A hairline where two patches meet."""
    seam = np.zeros(shown.shape, bool)
    seam[1:] = (shown[1:] != shown[:-1]) & (shown[:-1] >= 0)
    seam[:, 1:] |= (shown[:, 1:] != shown[:, :-1]) & (shown[:, :-1] >= 0)
    return np.where(seam & (shown >= 0), OUTSIDE, shown)


def _bytes(colour: str) -> bytes:
    return bytes(ImageColor.getrgb(colour))
