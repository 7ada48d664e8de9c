"""`reproduce --quick`, run once as a user would."""

import csv

import numpy as np
import pytest
from PIL import Image

from patchswarm.analysis.measurement import whole_robots
from patchswarm.analysis.paper.results import agreement
from support.command import patchswarm_json


@pytest.fixture(scope="module")
def reproduced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reproduce") / "paper"
    return folder, patchswarm_json("reproduce", "--quick", "--out", folder, timeout=230)["claims"]


def rows(path, **wanted):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


@pytest.mark.parametrize(
    ("number", "panels"), [(1, "abcd"), (2, "abc"), (3, "ab"), (4, "abcd"), (5, "ab")]
)
@pytest.mark.slow
def test_each_figure_comes_with_its_data(reproduced, number, panels):
    name = reproduced[0] / f"figure{number}"
    with Image.open(name.with_suffix(".png")) as picture:
        assert 0.02 < np.mean(np.asarray(picture.convert("L")) < 250) < 0.6
    assert name.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    data = rows(name.with_suffix(".csv"))
    assert {row["panel"] for row in data} == set(panels)
    numbers = [[float(cell) for cell in list(row.values())[3:] if cell] for row in data]
    assert np.shape(numbers) == (len(data), 2)
    assert np.isfinite(numbers).all()


@pytest.mark.slow
def test_the_data_holds_eq_7_at_the_papers_parameters(reproduced):
    line = rows(reproduced[0] / "figure4.csv", panel="d", source="Eq. 7")
    noise, error = np.array([[row["noise"], row["steady_error"]] for row in line], float).T
    np.testing.assert_allclose(error, (5 / (5 + 4 / (np.sqrt(2 * np.pi) * noise))) ** 2, rtol=1e-6)


@pytest.mark.slow
def test_the_tables_agree_with_what_is_printed(reproduced):
    folder, claims = reproduced
    assert rows(folder / "claims.csv") == [{k: str(v) for k, v in c.items()} for c in claims]
    page = (folder / "claims.md").read_text(encoding="utf-8")
    assert page.count("| yes |") == sum(claim["holds"] for claim in claims)
    assert page.count("| **no** |") == sum(not claim["holds"] for claim in claims)
    assert "smaller than the paper's" in page


@pytest.mark.parametrize(
    "words",
    [
        "approaches the mean field",
        "nearly the same time",
        "follows Eq. 7 at every noise",
        "error of 9 isolated patches",
        "every contrast follows Eq. 7",
        "better sensors stop helping",
        "lie on the exact engine",
        "lies on the mean field",
    ],
)
@pytest.mark.slow
def test_the_main_results_hold(reproduced, words):
    assert {claim["holds"] for claim in reproduced[1] if words in claim["statement"]} == {True}


def test_an_existing_folder_is_refused(tmp_path):
    assert "--force" in patchswarm_json("reproduce", "--out", tmp_path, status=2)["failure"]
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("ratios", "holds"),
    [([0.6, 1.9], True), ([0.4, 1], False), ([1, 2.1], False), ([np.nan], False)],
)
def test_one_ratio_out_of_range_fails_a_claim(ratios, holds):
    assert agreement("", "", ratios, factor=2).holds is holds


def test_a_density_is_rounded_to_the_nearest_whole_swarm():
    assert whole_robots(np.array([0.26, 0.37, 0.37]), 10).tolist() == [2, 4, 4]
