"""A recording stands alone, is real MCAP, and opens wherever it was cut."""

from types import SimpleNamespace

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader

from patchswarm.emulator.emulation import emulate
from patchswarm.emulator.recording import Frame, Origin, Recorder, Recording, load_recording, writer
from patchswarm.model import InputError
from support.swarm import small


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "FLUSH_SECONDS", 0)
        scenario = small({"run.duration": 4.0})
        return emulate(scenario, tmp_path_factory.mktemp("whole") / "run", robots_per_process=4)


def test_it_holds_the_resolved_scenario_and_frames_from_start_to_end(whole):
    assert whole.scenario.settings == small({"run.duration": 4.0}).settings
    assert whole.scenario.graph.edges.tolist() == small().graph.edges.tolist()
    assert whole.t.tolist() == [0, 1, 2, 3, 4]
    assert whole.counts.shape == (5, 6)


def test_the_mcap_librarys_own_reader_opens_it(whole):
    with whole.path.open("rb") as file:
        messages = make_reader(file, validate_crcs=True).iter_messages(topics="/frames")
        frames = [msgpack.unpackb(message.data) for _, _, message in messages]
    counts = [np.frombuffer(frame["counts"]["data"], "<i4").tolist() for frame in frames]
    assert counts == whole.counts.tolist()


def test_it_opens_up_to_the_cut_at_any_byte(whole, tmp_path):
    data, cut, lengths = whole.path.read_bytes(), tmp_path / "cut.mcap", []
    counts, events = whole.counts.tolist(), whole.events.tobytes()
    for size in range(0, len(data) + 1, 3):
        cut.write_bytes(data[:size])
        try:
            part = Recording(cut)
        except InputError as error:
            assert "before the run began" in str(error) and not lengths
            continue
        lengths.append(len(part))
        assert part.counts.tolist() == counts[: len(part)]
        assert events.startswith(part.events.tobytes())
    assert lengths == sorted(lengths) and set(lengths) == {1, 2, 3, 4, 5}


def test_a_second_after_it_was_written_a_frame_is_on_disk(tmp_path, monkeypatch):
    clock, counts = SimpleNamespace(monotonic=lambda: 100.0), small().start_counts()
    monkeypatch.setattr(writer, "time", clock)
    with Recorder(tmp_path / "run", small(), Origin("engine")) as recorder:
        for t in 0.0, 1.0:
            recorder.write_frame(Frame(t, counts))
        clock.monotonic = lambda: 100.9
        recorder.flush(if_due=True)
        assert Recording(tmp_path / "run").t.tolist() == [0, 1]


def test_a_cut_recording_warns(whole, tmp_path, caplog):
    load_recording(whole.path)
    assert not caplog.text
    (tmp_path / "run.mcap").write_bytes(whole.path.read_bytes()[:2500])
    assert not load_recording(tmp_path).complete
    assert "incomplete" in caplog.text


@given(st.data())
def test_a_damaged_byte_never_gives_wrong_counts(whole, tmp_path_factory, data):
    damaged = bytearray(whole.path.read_bytes())
    damaged[data.draw(st.integers(0, len(damaged) - 1))] ^= data.draw(st.integers(1, 255))
    (path := tmp_path_factory.getbasetemp() / "damaged.mcap").write_bytes(damaged)
    try:
        part = Recording(path)
    except InputError:
        return
    truth = dict(zip(whole.t, whole.counts.tolist(), strict=True))
    assert all(frame.counts.tolist() == truth[frame.t] for frame in part)


def test_other_files_are_refused_by_name(tmp_path):
    (tmp_path / "notes.txt").write_text("Not a recording at all.")
    with pytest.raises(InputError, match=r"notes\.txt is not a recording"):
        load_recording(tmp_path / "notes.txt")
    with pytest.raises(InputError, match=r"run\.mcap cannot be read"):
        load_recording(tmp_path)
