from dataclasses import replace
from typing import Annotated

import typer

from ..options import Assignments, RunArgument, read_scenario
from ..output import Result
from ..verdict import verdict


def validate(
    run: RunArgument,
    against: Annotated[
        str | None,
        typer.Option(metavar="SCENARIO", help="Judge the run by this scenario, not by its own."),
    ] = None,
    assignments: Assignments = None,
) -> Result:
    """Judge whether a run follows the model. Exits with 1 if it does not.

    Example: patchswarm validate runs/demo --set sensing.noise=0.75
    """
    from ...analysis import validation
    from ...emulator.recording import load_recording
    from ...model.scenario_file import parse_assignment

    recording, scenario = load_recording(run), None
    if against is not None:
        scenario = read_scenario(against, assignments, None)
    elif assignments:
        scenario = recording.scenario.replace(dict(map(parse_assignment, assignments)))
    found = validation.validate(recording, scenario)
    return replace(verdict(found), status=int(found.verdict == "fail"))
