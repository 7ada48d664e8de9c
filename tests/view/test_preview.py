import numpy as np
import pytest
from PIL import Image, ImageColor

from patchswarm.model import InputError, load_scenario
from patchswarm.view import colours
from patchswarm.view.preview import save_preview


def test_a_maps_walls_and_links_are_drawn_beside_its_target(tmp_path):
    save_preview(scenario := load_scenario("office"), path := tmp_path / "office.png")
    arena, target = np.array_split(np.asarray(Image.open(path).convert("RGB")), 2, axis=1)

    def share(picture, colour):
        return np.mean((picture == ImageColor.getrgb(colour)).all(axis=2))

    assert share(arena, colours.WALL) == pytest.approx(share(target, colours.WALL), rel=0.1)
    assert share(arena, colours.WALL) > 0.05
    assert share(arena, colours.BLUE) > 0.002 > share(target, colours.BLUE)
    with pytest.raises(InputError, match="exists already"):
        save_preview(scenario, path)
