"""A recording as a file for other programs or for people, chosen by the file's extension."""

from collections.abc import Callable
from pathlib import Path

from ...emulator.recording import Recording, load_recording
from ...model import InputError
from ...model.output import new_file
from .data import write_arrays, write_table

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
    takes `seconds`. For films and data, `progress` is called with the share that is done.
    """
    recording = load_recording(run)
    progress = progress or (lambda _: None)
    with new_file(Path(path), FORMATS, force) as draft:
        options = {"layer": layer, "size": size, "time": time, "seconds": seconds}
        for name, value in options.items():
            if value is not None and name not in FORMATS[draft.suffix]:
                takers = ", ".join(suffix for suffix in FORMATS if name in FORMATS[suffix])
                raise InputError(f"--{name} is for {takers} files, not for {path}.")
        match draft.suffix:
            case ".npz":
                write_arrays(recording, draft, progress)
            case ".csv":
                write_table(recording, draft, progress)
            case ".html":
                from ..report import write_report

                write_report(recording, draft)
            case ".png":
                from .film import write_picture

                write_picture(recording, draft, layer, size, time)
            case _:
                from .film import write_film

                write_film(recording, draft, layer, size, seconds, progress)
