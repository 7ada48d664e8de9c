"""The paper's figures and claims, made again from simulation and theory."""

from .folder import claim_rows, reproduce

__all__ = ["claim_rows", "reproduce"]
