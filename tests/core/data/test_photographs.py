import io
import struct
import zlib

import numpy as np
import pytest
from PIL import Image, ImageFile, ImageOps

from core.data.photographs import Unreadable, from_base64, reduced
from tests.pictures import drawing, in_base64, saved

# Four quarters of different brightness, so that any turn or flip shows.
GREY = np.kron([[0, 90], [170, 255]], np.ones((24, 40))).astype(np.uint8)
COLOUR = Image.fromarray(np.dstack([GREY, GREY[::-1], GREY[:, ::-1]]))


def seen(content):
    copy = reduced(io.BytesIO(content))
    assert reduced(io.BytesIO(copy)) == copy
    image = Image.open(io.BytesIO(copy))
    assert (image.format, image.mode) == ("JPEG", "RGB") and not image.getexif()
    return np.asarray(image, float)


def assert_shows(content, image):
    expected, found = np.asarray(image.convert("RGB")), seen(content)
    assert found.shape == expected.shape
    assert np.abs(found - expected).mean() < 5


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "TIFF", "GIF", "BMP"])
def test_each_format_is_read(format):
    assert_shows(saved(COLOUR, format), COLOUR)


@pytest.mark.parametrize("format", ["JPEG", "PNG", "WEBP", "TIFF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_an_image_is_turned_as_a_viewer_turns_it(format, orientation):
    exif = Image.Exif()
    exif[0x0112] = orientation
    upright = ImageOps.exif_transpose(Image.open(io.BytesIO(saved(COLOUR, exif=exif))))
    assert (upright.size == COLOUR.size) == (orientation < 5)
    assert_shows(saved(COLOUR, format, exif=exif), upright)


@pytest.mark.parametrize(
    ("values", "format"),
    [
        (GREY, "JPEG"),
        (GREY.astype(np.uint16) * 257, "PNG"),
        (GREY.astype(np.uint16) * 16, "TIFF"),
        ((GREY.astype(np.uint16) * 257).astype(">u2"), "TIFF"),
        (GREY.astype(np.float32) / 255, "TIFF"),
    ],
)
def test_grey_of_any_depth_is_not_clipped(values, format):
    assert_shows(saved(Image.fromarray(values), format), Image.fromarray(GREY))


@pytest.mark.parametrize("format", ["JPEG", "TIFF"])
def test_cmyk_is_not_inverted(format):
    assert_shows(saved(COLOUR.convert("CMYK"), format), COLOUR)


def test_what_is_transparent_is_white():
    black, alpha = GREY * 0, Image.fromarray(GREY)
    for mode, format in (("RGB", "PNG"), ("L", "PNG"), ("RGB", "WEBP"), ("RGB", "TIFF")):
        image = Image.fromarray(black).convert(mode)
        image.putalpha(alpha)
        assert_shows(saved(image, format), ImageOps.invert(alpha))
    expected = Image.fromarray(np.where(GREY == 0, 255, GREY).astype(np.uint8))
    assert_shows(saved(alpha.convert("P"), transparency=0), expected)


def test_an_animation_gives_its_first_frame():
    frames = {"save_all": True, "append_images": [ImageOps.invert(COLOUR)]}
    assert_shows(saved(COLOUR, "GIF", **frames), COLOUR)


def test_fifty_megapixels_are_decoded_at_reduced_size(monkeypatch):
    content = saved(Image.fromarray(GREY).resize((8660, 5774), 0), "JPEG")
    sizes, prepare = [], ImageFile.ImageFile.load_prepare
    monkeypatch.setattr(
        ImageFile.ImageFile, "load_prepare", lambda it: sizes.append(it.size) or prepare(it)
    )
    assert seen(content).shape == (384, 576, 3)
    assert max(width * height for width, height in sizes) < 1_000_000


def test_a_thin_strip_is_bounded_by_its_length():
    assert seen(saved(Image.new("L", (20_000, 2)))).shape == (1, 1536, 3)


def declaring(width, height):
    """A PNG whose header claims this size."""
    content = saved(COLOUR)
    header = b"IHDR" + struct.pack(">II", width, height) + content[24:29]
    return content[:12] + header + struct.pack(">I", zlib.crc32(header)) + content[33:]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (declaring(9000, 9000), "limit of 80,000,000 pixels"),
        (declaring(60_000, 60_000), "limit of 80,000,000 pixels"),
        (b"\0\0\0\x18ftypheic" + bytes(40), "HEIC.*export it as JPEG"),
        (drawing("disc", format="JPEG")[:-200], "damaged or cut short"),
        (drawing("disc")[:150], "damaged or cut short"),
        (saved(COLOUR, "EPS"), "is not a JPEG"),
        (b"", "is not a JPEG"),
    ],
    ids=["81 megapixels", "bomb", "heic", "cut jpeg", "cut png", "postscript", "empty"],
)
def test_what_cannot_be_read_is_refused_with_the_remedy(content, words):
    with pytest.raises(Unreadable, match=words):
        reduced(io.BytesIO(content))


def test_base64_is_read_in_its_usual_spellings():
    content = drawing("disc")
    bare = in_base64(content)
    wrapped, for_urls = f"{bare[:76]}\n{bare[76:]}", bare.replace("+", "-").replace("/", "_")
    for cell in (bare, f"data:image/png;base64,{bare}", wrapped, for_urls.rstrip("=")):
        assert from_base64(cell) == reduced(io.BytesIO(content))
