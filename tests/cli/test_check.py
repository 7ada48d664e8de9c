import json

import numpy as np
import pytest
from PIL import Image

from support.command import patchswarm, patchswarm_json


def test_the_arrays_are_what_was_read(tmp_path):
    (tmp_path / "mes rues.txt").write_text("a b\nb c\nx y\n")
    (tmp_path / "été.csv").write_text("c;0,5\na;1,5\nx;2\n")
    files = ["--set", "arena.graph=mes rues.txt", "--set", "target.file=été.csv"]
    done = patchswarm("check", *files, "--out", "a.npz", "--json", cwd=tmp_path)
    facts = json.loads(done.stdout)
    assert (facts["patches"], facts["edges"], facts["nodes"]["dropped"]) == (3, 2, 2)
    assert "warning: 50% of the target" in done.stderr
    with np.load(tmp_path / "a.npz") as arrays:
        assert arrays["target"].tolist() == [0.75, 0, 0.25]
        assert arrays["edges"].tolist() == [[0, 1], [1, 2]]
        assert arrays["labels"].tolist() == ["a", "b", "c"]


def test_a_map_is_described_and_drawn(tmp_path):
    done = patchswarm("check", "office", "--out", tmp_path / "a.png")
    assert done.returncode == 0, done.stderr
    assert "280 × 200 cells" in done.stdout and "patch_size 1 m" in done.stdout
    with Image.open(tmp_path / "a.png") as picture:
        assert len(picture.getcolors(10**6)) > 10


def test_the_smallest_scenario_is_legal():
    keys = "arena.ring=2 target.shape=uniform swarm.robots=1 swarm.collision_rate=0 sensing.noise=0"
    facts = patchswarm_json("check", *(f"--set={key}" for key in keys.split()))
    assert (facts["patches"], facts["edges"], facts["uniform_target"]) == (2, 1, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--set", "swarm.robts=5"], "did you mean swarm.robots?"),
        (["--out", "a.pdf"], "must end in .png or .npz"),
        (["--out", "old.npz"], "--force"),
        (["ofice"], "did you mean office?"),
    ],
)
def test_bad_input_exits_2_with_one_line(tmp_path, arguments, cause):
    (tmp_path / "old.npz").write_text("mine")
    done = patchswarm("check", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert cause in done.stderr
    assert (tmp_path / "old.npz").read_text() == "mine"


def test_it_shows_later_targets_and_turnover():
    said = " ".join(patchswarm("check", "morph", "--set", "swarm.death_rate=0.1").stdout.split())
    assert "shape cross from t = 25; shape heart from t = 50" in said and "death rate 0.1" in said
