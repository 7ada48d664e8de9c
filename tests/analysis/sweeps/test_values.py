from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from patchswarm.analysis.sweeps.values import parse_variations, plain, spell
from patchswarm.model import InputError


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("sensing.noise=0, 0.5 ,1e2", [0, 0.5, 100.0]),
        ("arena.grid=[4, 4],[8,8]", [[4, 4], [8, 8]]),
        ("arena.capacity=none,8", [None, 8]),
        ("arena.periodic=true,False", [True, False]),
        ("target.text=\"A,B\",it's,42,:-[,'x\"y'", ["A,B", "it's", "42", ":-[", 'x"y']),
        (r"target.file=maps\new.png,a b[1].png", [r"maps\new.png", "a b[1].png"]),
        ('target.schedule=[{at=5,text="],"}],none', [[{"at": 5, "text": "],"}], None]),
    ],
)
def test_commas_split_values_but_not_lists_or_quoted_text(text, values):
    assert parse_variations([text]) == {text.partition("=")[0]: values}


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["sensing.noise"], "needs table.key=a,b"),
        (["sensing.noise="], "empty value"),
        (["sensing.noise=1,,2"], "empty value"),
        (["arena.grid=[4,4],[8,8"], "bracket that stays open"),
        (['target.text="A,B'], "quote that stays open"),
        (["sensing.noise=1", "sensing.noise=2"], "twice"),
    ],
)
def test_a_malformed_list_is_refused(texts, cause):
    with pytest.raises(InputError, match=cause):
        parse_variations(texts)


scalars = st.integers() | st.floats(allow_nan=False) | st.booleans()
inner = st.recursive(
    scalars | st.text("ab,\"'\\[]{} é\n", max_size=6),
    lambda items: st.lists(items, max_size=3) | st.dictionaries(st.sampled_from("ab"), items),
    max_leaves=5,
)


@given(st.lists(scalars | st.none() | st.lists(inner, max_size=3), min_size=1, max_size=4))
def test_values_read_back_as_they_are_spelt(values):
    assert parse_variations([f"a.b={','.join(map(spell, values))}"]) == {"a.b": values}


def test_pythons_values_are_spelt_like_the_command_lines():
    values = np.float64(0.5), (np.int64(4), 4), np.array([1, 2]), Path("a.png")
    assert [spell(plain(value)) for value in values] == ["0.5", "[4,4]", "[1,2]", "a.png"]
