from pathlib import Path
from typing import Annotated

import typer

from ..options import Force
from ..output import Result


def keygen(
    folder: Annotated[Path, typer.Argument(help="Where the keys go.")] = Path("keys"),
    robots: Annotated[
        int | None,
        typer.Option(help="Make a key for each of so many robots, not one for the whole fleet."),
    ] = None,
    robots_per_key: Annotated[
        int, typer.Option(help="With --robots: how many robots share each key.")
    ] = 1,
    force: Force = False,
) -> Result:
    """Make secret keys for an arena, its robots and a viewer.

    Example: patchswarm keygen keys --robots 20
    """
    from ...protocol import make_keys

    arena, viewer, *fleet = paths = make_keys(folder, robots, robots_per_key, force)
    others = f" (and {len(fleet) - 1:,} more beside it)" if len(fleet) > 1 else ""
    return Result(
        {"folder": folder, "files": paths},
        [
            f"For `patchswarm arena --key`: {arena}",
            f"For `patchswarm robot --key`: {fleet[0]}{others}",
            f"For `patchswarm view --key`: {viewer}",
            "Each is secret: copy it only to the machine that uses it.",
        ],
    )
