"""What a model may be called. The command line checks this too, so it imports nothing heavy."""

import re

from core.errors import InputError

MODEL_NAME = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,63}$"


def check_model_name(name: str) -> str:
    if not re.fullmatch(MODEL_NAME, name):
        raise InputError(
            f"{name[:80]!r} cannot name a model; use 1 to 64 letters, digits, '.', '_' and '-', "
            "starting with a letter or digit."
        )
    return name
