"""What `run` and `validate` say about a validation."""

from dataclasses import asdict
from typing import TYPE_CHECKING

from rich.table import Table
from rich.text import Text

from .output import Result

if TYPE_CHECKING:
    from ..analysis.validation import Validation

_STYLES = {"pass": "green", "fail": "red", "inconclusive": "yellow"}


def verdict(validation: "Validation") -> Result:
    """A row for each check and fault, then the verdict. The exit status is left to the command."""
    data = {
        "verdict": validation.verdict,
        "sentence": validation.sentence,
        "checks": [asdict(check) for check in validation.checks],
        "faults": [asdict(fault) for fault in validation.faults],
        "mean_field_distance": float(validation.distance.mean()),
        "band_method": validation.band.method,
        "band_until": float(validation.band.t[-1]),
    }
    table = Table.grid(padding=(0, 2))
    table.add_column(no_wrap=True)
    table.add_column(max_width=18)
    for check in validation.checks:
        table.add_row(Text(check.verdict, _STYLES[check.verdict]), check.name, Text(check.detail))
    for fault in validation.faults:
        table.add_row(Text("fault", "yellow"), fault.kind, Text(fault.detail))
    word = (validation.verdict, f"bold {_STYLES[validation.verdict]}")
    return Result(data, [table, Text.assemble("Verdict: ", word, ". ", validation.sentence)])
