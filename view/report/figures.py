"""The report's plots and pictures, as files in memory."""

import io
from dataclasses import replace
from typing import TYPE_CHECKING

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from ...model import Scenario
from ..colours import BAND, BLUE, INK, MUTED, PANEL, RULE
from ..theory import error_range
from ..words import error_name

if TYPE_CHECKING:
    from ...analysis.validation import AcceptanceCurve, Validation

_MAX_POINTS, _MOST_MARKED = 2000, 50
_FEWEST_DECISIONS = 20  # A bin with fewer is mostly chance, and its bar would fill the plot.


def error_plot(validation: "Validation") -> bytes:
    """The run's error over time, the mean field's, and the band expected of a run. SVG."""
    axes, band = _axes("Time", error_name(validation.scenario)), validation.band
    stride = len(validation.t) // _MAX_POINTS + 1
    t, error = validation.t[::stride], validation.error[::stride]
    axes.plot(t, error, color=INK, marker="o" if len(t) == 1 else "", label="This run", zorder=3)
    for change, _ in validation.scenario.schedule[:_MOST_MARKED]:
        if change < t[-1]:
            axes.axvline(change, color=RULE, lw=1, zorder=0.6)
    if not band.obstacle:
        axes.plot(band.t, band.mean_field, color=BLUE, linestyle="--", label="Mean field")
    if (band.high > band.low).any():
        axes.fill_between(band.t, band.low, band.high, color=BAND, lw=0, label="95% of runs")
    low, high = error_range(validation.error, band)
    axes.set(yscale="log" if low else "linear", ylim=(low, high))
    axes.margins(x=0)
    return _svg(axes)


def telling_bins(curve: "AcceptanceCurve | None") -> "AcceptanceCurve | None":
    """`curve` without its nearly empty bins, unless those are all that it has."""
    if curve is None or not len(curve.gap):
        return None
    kept = curve.decisions >= min(_FEWEST_DECISIONS, curve.decisions.max() / 10)
    columns = {name: value for name, value in vars(curve).items() if isinstance(value, np.ndarray)}
    return replace(curve, **{name: column[kept] for name, column in columns.items()})


def is_normal_curve(scenario: Scenario) -> bool:
    """Whether P(move) is Φ(gap / σ), with one σ for every decision."""
    return scenario.swarm.rule == "paper" and scenario.sigma > 0 and not scenario.sensing.growth


def acceptance_plot(curve: "AcceptanceCurve", scenario: Scenario) -> bytes:
    """The share of decisions that chose to move against the deficit gap, and the model's. SVG."""
    from scipy.special import ndtr

    axes = _axes(f"Deficit gap, in {curve.unit}", "Share that chose to move")
    axes.plot(curve.gap, curve.measured, "o", color=INK, markersize=4, label="This run", zorder=3)
    if is_normal_curve(scenario):
        gaps = np.linspace(min(curve.gap.min(), -3), max(curve.gap.max(), 3), 400)
        axes.plot(gaps, ndtr(gaps), color=BLUE, linestyle="--", label="Φ")
    else:
        axes.plot(curve.gap, curve.expected, "_", color=BLUE, markersize=12, label="Model")
    axes.vlines(curve.gap, curve.low, curve.high, color=BAND, lw=7, label="95% of runs", zorder=1)
    axes.set_ylim(-0.04, 1.04)
    return _svg(axes)


def png(picture: Image.Image) -> bytes:
    file = io.BytesIO()
    picture.save(file, "PNG")
    return file.getvalue()


def _axes(x_label: str, y_label: str) -> Axes:
    # Small, so that the labels can still be read at a phone's width.
    axes = Figure(figsize=(4.6, 3.4), layout="constrained").add_subplot()
    axes.set_xlabel(x_label, color=MUTED)
    axes.set_ylabel(y_label, color=MUTED)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(RULE)
    axes.tick_params(which="both", length=0, labelcolor=MUTED, pad=5)
    axes.grid(axis="y", color=PANEL)
    axes.set_axisbelow(True)
    return axes


def _svg(axes: Axes) -> bytes:
    place = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0.2, "borderpad": 0}
    axes.legend(ncols=3, frameon=False, handlelength=1.4, columnspacing=1.2, **place)
    file, figure = io.BytesIO(), axes.get_figure()
    assert isinstance(figure, Figure)
    with matplotlib.rc_context({"svg.hashsalt": "patchswarm"}):  # The same run, the same bytes.
        figure.savefig(file, format="svg", metadata={"Date": None})
    return file.getvalue()
