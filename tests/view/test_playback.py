from dataclasses import replace

import numpy as np
import pytest

from patchswarm.emulator.recording import Recorder, Recording
from patchswarm.model import load_scenario
from patchswarm.view.scene.playback import Playback, natural_seconds


def test_the_demo_plays_in_twenty_seconds_and_no_run_in_more_than_thirty():
    demo = load_scenario("demo")
    assert natural_seconds(demo) == 20
    assert natural_seconds(demo.replace({"run.duration": 1e4})) == 30


def test_it_stops_at_the_end_and_plays_again(small_run):
    playback = Playback(small_run, seconds=4)
    playback.advance(1)
    assert playback.t == 2 and playback.glide > 0
    playback.advance(10)
    playback.advance(1)
    assert (playback.t, playback.glide, playback.at_end) == (8, 0, True)
    playback.toggle()
    assert (playback.t, playback.paused) == (0, False)


@pytest.mark.parametrize(
    ("start", "frames", "end"),
    [(1, 1, 1.5), (1, -1, 0.5), (1.2, 1, 1.5), (1.2, -1, 1), (0, -1, 0), (7, 10, 8)],
)
def test_a_step_lands_on_a_frame_and_pauses(small_run, start, frames, end):
    playback = Playback(small_run)
    playback.seek(start)
    playback.step(frames)
    playback.advance(1)
    assert playback.t == end


def test_it_trails_a_slow_live_run_smoothly_and_notices_when_it_stalls(small_run, tmp_path):
    with Recorder(tmp_path / "run", small_run.scenario, small_run.origin) as recorder:
        recorder.write_frame(small_run[0])
        playback, times = Playback(Recording(tmp_path / "run")), []
        assert playback.status == "waiting for the robots"
        for index in range(1, 11):  # A time unit a second, in frames of a half.
            recorder.write_frame(small_run[index])
            recorder.flush()
            for _ in range(15):
                playback.advance(1 / 30)
                times.append(playback.t)
        speeds = 30 * np.diff(times[45:])
        assert playback.status == "live" and 4 < playback.t < 5
        assert 0.5 < speeds.min() < speeds.max() < 1.6
        playback.advance(6)
        assert playback.status == "nothing recorded after t = 5"
        recorder.summary = replace(recorder.summary, ending="interrupted")
    playback.advance(1)
    assert playback.status == "the run was interrupted" and playback.at_end
