"""The parts of pygame-ce that the view uses and the original pygame lacks.

Both install as `pygame`, so the later one wins, and PyDotBot brings the original.
"""

import pygame


class Window:
    """The one window of `pygame.display`. Nothing holds it to its `minimum_size`."""

    def __init__(self, title: str, size: tuple[int, int], resizable: bool, hidden: bool) -> None:
        self._flags = pygame.RESIZABLE * resizable
        pygame.display.set_caption(title)
        pygame.display.set_mode(size, self._flags | pygame.HIDDEN * hidden)

    def show(self) -> None:
        pygame.display.set_mode(pygame.display.get_window_size(), self._flags | pygame.SHOWN)

    title = property(fset=lambda _, title: pygame.display.set_caption(title))
    get_surface = staticmethod(pygame.display.get_surface)
    flip = staticmethod(pygame.display.flip)
    destroy = staticmethod(pygame.display.quit)


def fill_gaps() -> None:
    """Give the original these names. Its circles are not smoothed."""
    pygame.__dict__.update(Window=Window, Event=pygame.event.Event)
    pygame.draw.__dict__.update(aacircle=pygame.draw.circle)
