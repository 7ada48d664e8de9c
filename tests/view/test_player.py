import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from patchswarm.emulator.recording import Kind
from patchswarm.view.scene.pen import Pen
from patchswarm.view.sdl import MIN_SIZE, SIZE, pygame
from patchswarm.view.window.player import Player
from support.faulty_swarm import record
from support.screen import small_scenario


class User:
    """Sends events to a paused player, which draws after each as the window does."""

    def __init__(self, recording, folder, size=SIZE):
        self.player, self.surface = Player(recording, folder), pygame.Surface(size)
        self.scene = self.player.scene
        self.player.playback.step(12)
        self.player.draw(self.surface)

    def send(self, kind, **fields):
        self.player.handle(pygame.Event(kind, **fields))
        self.player.draw(self.surface)

    def type(self, character="", key=0):
        self.send(pygame.KEYDOWN, key=key, unicode=character, mod=0)

    def point(self, at):
        self.send(pygame.MOUSEMOTION, pos=at)

    def drag(self, start, end=None):
        self.send(pygame.MOUSEBUTTONDOWN, button=1, pos=start)
        self.point(end or start)
        self.send(pygame.MOUSEBUTTONUP, button=1, pos=end or start)

    def place_of(self, point):
        pixel = self.scene.painter.camera.to_pixels(point) + complex(*self.scene.layout.swarm[:2])
        return round(pixel.real), round(pixel.imag)

    def reads(self):
        """The texts in the window."""
        texts, write = [], Pen.text
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(Pen, "text", lambda *a, **k: texts.append(a[1]) or write(*a, **k))
            self.player.draw(self.surface)
        return " | ".join(texts)


@pytest.fixture
def user(small_run, tmp_path):
    return User(small_run, tmp_path)


def test_the_figures_are_the_frames(user, small_run):
    frame, text = small_run[12], user.reads()
    assert "t = 6.00" in text and f"{small_run.errors[12]:.3g}" in text
    assert f"Decisions | {frame.decisions} |" in text and f"Moves | {frame.moves} |" in text


def test_hovering_tells_a_patchs_count_and_target(user, small_run):
    user.point(user.place_of(2.5 + 1.5j))
    assert f"patch 6 | count {small_run[12].counts[6]} · target 3.64" in user.reads()
    assert not user.player.touched


def test_a_click_shows_what_a_robot_last_read_and_decided(user, small_run):
    events = small_run.events_between(0, 6)
    last = events[(events["robot"] == 17) & (events["kind"] == Kind.DECISION)][-1]
    user.drag(user.place_of(user.scene.moment.dots.points[17]))
    text = user.reads().replace("−", "-")
    assert "Robot 17" in text
    assert f"{'moved' if last['outcome'] else 'stayed'} at t = {last['t']:.2f}" in text
    assert f"It read | {40 * last['reading_here']:.2f} | {40 * last['reading_there']:.2f}" in text
    user.type(key=pygame.K_ESCAPE)
    assert "Robot 17" not in user.reads()


def test_a_robot_of_the_engine_cannot_be_followed_and_the_window_says_why(tmp_path):
    user = User(record(small_scenario(), tmp_path, events=False), tmp_path)
    user.drag(user.place_of(user.scene.moment.dots.points[0]))
    assert "does not tell robots apart" in user.reads()


def test_the_wheel_zooms_about_the_pointer_and_a_drag_pans(user):
    at = user.place_of(point := 1.2 + 1.1j)
    user.point(at)
    user.send(pygame.MOUSEWHEEL, y=4)
    assert user.scene.view.zoom == 1.25**4 and user.place_of(point) == pytest.approx(at, abs=2)
    user.drag(at, to := (at[0] - 40, at[1] - 25))
    assert user.place_of(point) == pytest.approx(to, abs=2) and user.scene.view.followed is None
    user.type("0")
    assert user.place_of(point) == at


@pytest.mark.parametrize("name", ["timeline", "chart"])
def test_dragging_through_time_rewinds(user, name):
    line = user.player.buttons[name]
    user.drag(line.center, (line.x + line.width / 4, line.centery))
    assert user.scene.moment.t == pytest.approx(2)


def test_a_still_picture_is_not_drawn_again(user):
    user.player.advance(1)
    assert not user.player.is_outdated
    user.type(key=pygame.K_SPACE)
    user.player.advance(0.01)
    assert user.player.is_outdated


def test_screenshots_are_the_window_and_never_overwrite(user, tmp_path):
    shown = pygame.surfarray.array3d(user.surface).swapaxes(0, 1)
    (tmp_path / "screenshot-1.png").write_text("mine")
    user.type("s")
    assert np.array_equal(Image.open(tmp_path / "screenshot-2.png"), shown)
    assert (tmp_path / "screenshot-1.png").read_text() == "mine"


def test_a_screenshot_that_cannot_be_saved_is_only_a_notice(small_run):
    user = User(small_run, small_run.path)
    user.type("s")
    assert "cannot be written" in user.reads()


PLACES = st.tuples(st.integers(-20, 660), st.integers(-20, 420))
ACTS = st.one_of(
    st.tuples(st.just("type"), st.sampled_from("+-01234h")),
    st.tuples(st.just("type"), st.just(""), st.sampled_from([pygame.K_SPACE, pygame.K_UP])),
    st.tuples(st.just("drag"), PLACES, st.none() | PLACES),
)


@pytest.mark.slow
@settings(max_examples=15)
@given(acts=st.lists(ACTS, min_size=5, max_size=12))
def test_no_use_of_the_controls_loses_a_robot(small_run, acts):
    user = User(small_run, small_run.path.parent, MIN_SIZE)
    for name, *arguments in acts:
        user.player.advance(0.2)
        getattr(user, name)(*arguments)
        assert 0 <= user.scene.moment.t <= 8 and len(user.scene.moment.dots.points) == 40
