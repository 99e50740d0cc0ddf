"""The errors that a caller can mend."""


class InputError(ValueError):
    """Bad data or options. The message names the cause, the place and the remedy."""


class FormatError(InputError):
    """A stored file is damaged, foreign, or written by a newer release."""
