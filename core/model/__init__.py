"""What predicts. It needs only numpy and scipy."""

from core.model.model import Model

__all__ = ["Model"]
