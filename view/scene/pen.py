"""Text and small shapes on a pygame surface, in sizes that follow the picture's."""

from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import matplotlib

from ..colours import INK, PAPER, RULE
from ..sdl import pygame
from ..words import printable

Place = tuple[float, float]


@dataclass(frozen=True)
class Pen:
    """Draws on `surface`. `em` is the height of plain text in pixels, and the unit of layout."""

    surface: pygame.Surface
    em: float

    def text(
        self,
        text: str,
        at: Place,
        colour: str = INK,
        size: float = 1.0,
        bold: bool = False,
        anchor: str = "midleft",
        within: float | None = None,
    ) -> pygame.Rect:
        """Write one line, cut short to fit `within` pixels. Returns where it stands."""
        height = round(self.em * size)
        label = _label(text, colour, height, bold, None if within is None else int(within))
        box = label.get_rect(**{anchor: (round(at[0]), round(at[1]))})
        self.surface.blit(label, box)
        return box

    def width(self, text: str, size: float = 1.0, bold: bool = False) -> int:
        return _font(round(self.em * size), bold).size(printable(text))[0]

    def box(self, rect: pygame.Rect, fill: str = PAPER, edge: str | None = RULE) -> None:
        if edge:
            self.box(rect.inflate(2, 2), edge, None)
        radius = round(0.4 * self.em)
        for x in (rect.left + radius, rect.right - radius - 1):
            for y in (rect.top + radius, rect.bottom - radius - 1):
                self.disc((x, y), radius, fill)
        pygame.draw.rect(self.surface, fill, rect.inflate(-2 * radius, 0))
        pygame.draw.rect(self.surface, fill, rect.inflate(0, -2 * radius))

    def disc(self, at: Place, radius: float, colour: str) -> None:
        pygame.draw.aacircle(self.surface, colour, at, radius)

    def polygon(self, centre: Place, corners: list[Place], colour: str = INK) -> None:
        """A smooth shape with `corners` in ems from `centre`."""
        points = [
            (round(centre[0] + x * self.em), round(centre[1] + y * self.em)) for x, y in corners
        ]
        pygame.draw.polygon(self.surface, colour, points)
        pygame.draw.aalines(self.surface, colour, True, points)


@lru_cache(maxsize=64)
def _font(height: int, bold: bool) -> pygame.font.Font:
    pygame.font.init()
    name = "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf"
    return pygame.font.Font(Path(matplotlib.get_data_path(), "fonts", "ttf", name), height)


@lru_cache(maxsize=512)
def _label(text: str, colour: str, height: int, bold: bool, within: int | None) -> pygame.Surface:
    font, text = _font(height, bold), printable(text)[:200]
    while within is not None and len(text) > 1 and font.size(text)[0] > within:
        text = f"{text[:-2].rstrip()}…"
    return font.render(text if font.size(text)[0] else "", True, colour)  # Such as a lone accent.
