"""What predicts. It needs only numpy and scipy, and for label trees numba."""

from core.model.model import Model

__all__ = ["Model"]
