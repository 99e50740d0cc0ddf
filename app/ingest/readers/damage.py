"""A library's failure on a damaged file, as an error that the user can act on."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

from core.errors import InputError

# What the machine lacks: room, a working disk, file handles, or a folder for temporary files.
_OUR_FAULT = (
    errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EMFILE, errno.ENFILE,
    errno.EROFS, errno.EACCES, errno.ENOENT,
)  # fmt: skip


@contextmanager
def blame_the_file(format: str) -> Iterator[None]:
    """Decompressors and binary parsers raise almost anything when their input is cut or corrupt."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    # A panic in a Rust library arrives as a BaseException.
    except BaseException as error:
        if isinstance(error, OSError) and error.errno in _OUR_FAULT:
            raise
        cause = ascii(str(error)[:150] or type(error).__name__)[1:-1]
        raise InputError(
            f"The file cannot be read as {format} ({cause}); it may be damaged or cut short. "
            "Save it again, or set `format`."
        ) from error
