"""A recording as a file for other programs or for people, chosen by the file's extension."""

import csv
from collections.abc import Callable
from itertools import repeat
from pathlib import Path

import numpy as np

from ...emulator.recording import Recording, load_recording
from ...model import InputError
from ...model.output import csv_text, new_file

# Each format, and the options that mean something for it.
FORMATS = {
    ".npz": (),
    ".csv": (),
    ".png": ("layer", "size", "time"),
    ".gif": ("layer", "size", "seconds"),
    ".mp4": ("layer", "size", "seconds"),
    ".html": (),
}


def export(
    run: Recording | str | Path,
    path: str | Path,
    *,
    layer: str | None = None,
    size: tuple[int, int] | None = None,
    time: float | None = None,
    seconds: float | None = None,
    force: bool = False,
    progress: Callable[[float], None] | None = None,
) -> None:
    """Write a run as arrays (.npz), a table (.csv), a picture (.png), a film (.gif, .mp4) or a
    report (.html). None of them needs a display.

    Pictures and films show a `layer` ("robots", "density", "target" or "difference") at `size`
    (width, height). A picture shows the moment `time`, by default the last. In a film the run
    takes `seconds`, and `progress` is called with the share that is done.
    """
    recording = run if isinstance(run, Recording) else load_recording(run)
    with new_file(Path(path), FORMATS, force) as draft:
        options = {"layer": layer, "size": size, "time": time, "seconds": seconds}
        for name, value in options.items():
            if value is not None and name not in FORMATS[draft.suffix]:
                takers = " and ".join(suffix for suffix in FORMATS if name in FORMATS[suffix])
                raise InputError(f"--{name} is for {takers} files, not for {path}.")
        match draft.suffix:
            case ".npz":
                _write_arrays(recording, draft)
            case ".csv":
                _write_table(recording, draft)
            case ".html":
                from ..report import write_report

                write_report(recording, draft)
            case ".png":
                from .film import write_picture

                write_picture(recording, draft, layer, size, time)
            case _:
                from .film import write_film

                write_film(recording, draft, layer, size, seconds, progress or (lambda _: None))


def _write_arrays(recording: Recording, path: Path) -> None:
    scenario, graph = recording.scenario, recording.scenario.graph
    arrays = {
        "t": recording.t,
        "counts": recording.counts,
        "error": recording.errors,
        "target": scenario.target,
        "setpoint": scenario.setpoint,
        "edges": graph.edges,
        "positions": graph.positions,
    }
    if graph.labels is not None:
        arrays["labels"] = np.array(graph.labels)
    if recording.origin.producer == "emulation":
        arrays["events"] = recording.events
    np.savez_compressed(path, **arrays)


def _write_table(recording: Recording, path: Path) -> None:
    """A row for each frame and patch, written a frame at a time."""
    scenario, graph = recording.scenario, recording.scenario.graph
    columns: dict[str, list] = {"patch": list(range(graph.patches))}
    if graph.labels is not None:
        columns["label"] = [csv_text(label) for label in graph.labels]
    columns["x"], columns["y"] = graph.positions.T.tolist()
    columns["target"] = scenario.target.tolist()
    # Excel reads UTF-8 as such only after a byte-order mark, which other readers may trip over.
    is_plain = all(map(str.isascii, graph.labels or ()))
    encoding = "utf-8" if is_plain else "utf-8-sig"
    with path.open("w", newline="", encoding=encoding, errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(["t", *columns, "density", "count"])
        for frame in recording:
            density = (frame.counts / scenario.swarm.robots).tolist()
            t = repeat(f"{frame.t:.15g}")
            writer.writerows(
                zip(t, *columns.values(), density, frame.counts.tolist(), strict=False)
            )
