"""From an image file as people have it to the reduced copy that is kept and encoded."""

import base64
import io
import re
from typing import IO, TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from PIL.Image import Image

# Pillow knows many more, some of which start other programs.
FORMATS = ("JPEG", "PNG", "WEBP", "TIFF", "GIF", "BMP")
MAX_PIXELS = 80_000_000
MAX_BYTES = 256 * 2**20
# A copy's shorter side, which is what encoders ask for: most 224 or 256, and a few 384.
SHORT_SIDE, LONG_SIDE = 384, 1536
_HEIF_BRANDS = (b"heic", b"heix", b"hevc", b"heim", b"heis", b"mif1", b"msf1", b"avif")
_SIGNATURES = (b"\xff\xd8\xff", b"\x89PNG\r\n", b"GIF87a", b"GIF89a", b"II*\0", b"MM\0*", b"II+\0")
# By the EXIF orientation, the number of the transposition in Pillow that undoes it.
_UPRIGHT = {2: 0, 3: 3, 4: 1, 5: 5, 6: 4, 7: 6, 8: 2}
_ORIENTATION = 0x0112
_DATA_URI = re.compile(r"^\s*data:[^,]{0,100};base64,", re.IGNORECASE)
NOT_BASE64 = (
    "is not an image in base64, and no path or URL is opened; send the bytes of a JPEG, PNG, WebP, "
    "TIFF, GIF or BMP file as base64, or the images in a zip with their table"
)


class Unreadable(Exception):
    """The message follows the image's name, and ends in the remedy."""


def is_image(head: bytes) -> bool:
    """By a file's first sixteen bytes."""
    webp = head[:4] == b"RIFF" and head[8:12] == b"WEBP"
    bitmap = head[:2] == b"BM" and head[6:10] == bytes(4)
    return head.startswith(_SIGNATURES) or webp or bitmap or _is_heif(head)


def from_base64(cell: str) -> bytes:
    """The reduced copy of an image in base64, bare or as a data URI."""
    digits = cell[prefix.end() :] if (prefix := _DATA_URI.match(cell)) else cell
    try:
        # This skips line breaks, and takes either alphabet with or without its padding.
        content = base64.urlsafe_b64decode(digits + "==")
    except ValueError:
        raise Unreadable(NOT_BASE64) from None
    # A path or a URL decodes too, but not to an image.
    if not is_image(content[:16]):
        raise Unreadable(NOT_BASE64)
    return reduced(io.BytesIO(content))


def reduced(file: IO[bytes]) -> bytes:
    """An upright RGB JPEG without metadata. A reduced copy is its own reduced copy."""
    from PIL import Image

    head = file.read(16)
    if _is_heif(head):
        raise Unreadable(
            "is HEIC or AVIF, which is not read; export it as JPEG (on an iPhone: Settings, "
            "Camera, Formats, Most Compatible)"
        )
    file.seek(0)
    too_large = Unreadable(f"has more than the limit of {MAX_PIXELS:,} pixels; scale it down")
    try:
        with Image.open(file, formats=FORMATS) as image:
            if image.width * image.height > MAX_PIXELS:
                raise too_large
            return _copy(image, file)
    except Image.DecompressionBombError:
        raise too_large from None
    except (Unreadable, MemoryError):
        raise
    except Exception as error:  # a decoder may raise nearly anything
        if is_image(head):
            raise Unreadable("is damaged or cut short; send a whole copy") from error
        raise Unreadable("is not a JPEG, PNG, WebP, TIFF, GIF or BMP image; send one") from error


def _is_heif(head: bytes) -> bool:
    return head[4:8] == b"ftyp" and head[8:12] in _HEIF_BRANDS


def _copy(image: "Image", file: IO[bytes]) -> bytes:
    from PIL import Image

    size = _reduced_size(image)
    plain = image.format == "JPEG" and image.mode == "RGB" and size == image.size
    if plain and all(name == "APP0" for name, _ in getattr(image, "applist", ())):
        image.load()
        file.seek(0)
        # Compressing it again would only lose detail. A longer file has more in it than pixels.
        room = 3 * size[0] * size[1] + 1000
        if len(whole := file.read(room)) < room and whole.endswith(b"\xff\xd9"):
            return whole
    # A JPEG is then decoded at down to an eighth of its size. Asking for a little less lets the
    # commonest size, 12 megapixels, have that eighth.
    image.draft(None, (size[0] - size[0] // 16, size[1] - size[1] // 16))
    image.load()
    # Only now, since a TIFF turns itself as it loads.
    turn, size = _UPRIGHT.get(image.getexif().get(_ORIENTATION, 1)), _reduced_size(image)
    small = _in_eight_bits(image).resize(size, Image.Resampling.BICUBIC, reducing_gap=2)
    if small.mode == "RGBA":
        small = Image.alpha_composite(Image.new("RGBA", size, "white"), small)
    small = small.convert("RGB")
    if turn is not None:
        small = small.transpose(Image.Transpose(turn))
    small.info.clear()
    small.save(copy := io.BytesIO(), "JPEG", quality=92, subsampling=0)
    return copy.getvalue()


def _reduced_size(image: "Image") -> tuple[int, int]:
    scale = min(SHORT_SIDE / min(image.size), LONG_SIDE / max(image.size), 1)
    return max(round(image.width * scale), 1), max(round(image.height * scale), 1)


def _in_eight_bits(image: "Image") -> "Image":
    from PIL import Image

    if image.mode.startswith(("I", "F")):
        # Pillow would clip at 255. Instruments seldom fill their range, so the image gives it.
        values = np.nan_to_num(np.array(image, np.float32), copy=False, posinf=0, neginf=0)
        values -= min(values.min(), 0)
        values *= 255 / (values.max() or 1)
        return Image.fromarray(np.rint(values, out=values).astype(np.uint8))
    mode = "RGBA" if image.has_transparency_data else "L" if image.mode in ("1", "L") else "RGB"
    return image if image.mode == mode else image.convert(mode)
