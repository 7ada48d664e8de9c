from pathlib import Path
from typing import Annotated

import typer

from ..output import Result


def robot(
    connect: Annotated[str, typer.Option(metavar="ENDPOINT", help="Where the arena listens.")],
    count: Annotated[int, typer.Option(help="How many robots this process hosts.")] = 1,
    number: Annotated[
        int | None, typer.Option(help="The first robot's number; by default any that is free.")
    ] = None,
    key: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A robot's key from `patchswarm keygen`.")
    ] = None,
    patience: Annotated[
        float | None,
        typer.Option(
            help="Give up after this many seconds of silence; by default 60 at first, then the "
            "arena's timeout and 3 more."
        ),
    ] = None,
    rule: Annotated[
        str | None,
        typer.Option(
            metavar="FILE.py:FUNCTION", help="A rule of your own, in place of the arena's."
        ),
    ] = None,
) -> Result:
    """Control robots in an arena until its run ends.

    Example: patchswarm robot --connect tcp://127.0.0.1:5555 --count 500
    """
    from ...controller import host_robots

    robots = host_robots(connect, count=count, number=number, key=key, patience=patience, rule=rule)
    return Result({"robots": robots}, ["The run has ended."])
