import math
from array import array
from contextlib import suppress

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from patchswarm.protocol.codec import FROM_ARENA, FROM_CLIENT, NAMES, decode, encode
from patchswarm.protocol.errors import Violation
from support.wire import MISSION, SAMPLES

SCALARS = st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats()
LEAVES = SCALARS | st.text("abé", max_size=3) | st.binary(max_size=8)
ANYTHING = LEAVES | st.lists(LEAVES | st.lists(SCALARS), max_size=3) | st.just({"key": 1})


def refusal(*parts):
    with pytest.raises(Violation) as caught:
        decode(msgpack.packb(parts), FROM_CLIENT)
    return str(caught.value)


def test_every_message_survives_the_wire():
    assert {type(message) for message in SAMPLES} == set(NAMES)
    for message in SAMPLES:
        assert decode(encode(message), FROM_ARENA) == message


@given(st.binary(max_size=60))
def test_any_bytes_are_a_message_or_a_violation(data):
    with suppress(Violation):
        assert type(decode(data, FROM_CLIENT)) in NAMES


@given(st.sampled_from(SAMPLES), ANYTHING, st.data())
def test_any_value_in_any_place_is_refused_or_kept_as_it_is(message, value, data):
    parts = place = msgpack.unpackb(encode(message))
    while True:
        key = data.draw(st.sampled_from(list(place if type(place) is dict else range(len(place)))))
        if type(place[key]) not in (list, dict) or data.draw(st.booleans()):
            break
        place = place[key]
    place[key] = value
    with suppress(Violation):
        decoded = decode(msgpack.packb(parts), FROM_ARENA)
        assert msgpack.unpackb(encode(decoded)) == parts  # NaN would not be equal.


@pytest.mark.parametrize("wait", [math.nan, math.inf, -1.0, "1", True, None, [1.0]])
@pytest.mark.parametrize("position", [0, 1, 2])
def test_a_bad_value_in_any_row_is_named(wait, position):
    rows = [[0, 0, 1.0, 0.5] for _ in range(3)]
    rows[position][2] = wait
    assert "wait" in refusal("plan", rows)


def test_ranges_and_sizes_are_checked():
    assert "pick" in refusal("plan", [[0, 0, 1.0, 1.0]])
    assert "robot" in refusal("move", [[-1, 0, 0]])
    assert "robot" in refusal("move", [[1.0, 0, 0]])
    assert "rows" in refusal("move", [])
    assert "4096" in refusal("move", [[0, 0, 0]] * 4097)
    assert "[ping]" in refusal("ping", 1)


@pytest.mark.parametrize(
    "damage",
    [
        {"neighbours": array("i", [1, 0, 3, 1])},
        {"offsets": array("i", [0, 1, 1, 4])},
        {"offsets": array("i", [0, 1, 3])},
        {"setpoint": array("d", [0.5, math.nan, 0.5])},
        {"setpoint": array("b", [1])},
    ],
)
def test_a_mission_that_no_robot_could_follow_is_refused(damage):
    mission = MISSION.wire | {key: values.tobytes() for key, values in damage.items()}
    assert "mission" in refusal("welcome", [0], 5.0, mission)
