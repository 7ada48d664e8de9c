"""What a worker is asked, and what it answers."""

from typing import Any, NamedTuple


class Job(NamedTuple):
    """A run of the grid's case number `case` or, if `seed` is None, that case's theory."""

    case: int
    seed: int | None


# A run's `error`; or theory's `mean_field_error` and `finite_size_error`; or a `failure`.
Answer = dict[str, Any]
