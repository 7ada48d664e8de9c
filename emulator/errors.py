"""The error for a run that started and could not go on."""


class RunError(RuntimeError):
    """The run broke. What was recorded until then is kept."""
