"""Where programs that embed the service find `create_app`."""

from app.api.application import create_app

__all__ = ["create_app"]
