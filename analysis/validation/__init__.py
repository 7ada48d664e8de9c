"""Does a run follow the model? docs/validation.md explains each check."""

from .results import AcceptanceCurve, Check, Fault, Validation, Verdict
from .verdict import validate

__all__ = ["AcceptanceCurve", "Check", "Fault", "Validation", "Verdict", "validate"]
