"""Generated pictures, and zips of them."""

import base64
import io
import zipfile

import numpy as np
from PIL import Image, ImageDraw

SHAPES = ("disc", "stripes")


def saved(image, format="PNG", **settings):
    image.save(file := io.BytesIO(), format, **settings)
    return file.getvalue()


def drawing(shape, seed=0, format="PNG"):
    rng = np.random.default_rng([seed, SHAPES.index(shape)])
    image = Image.new("RGB", (64, 48), tuple(rng.integers(170, 256, 3).tolist()))
    pen, ink, at = ImageDraw.Draw(image), tuple(rng.integers(0, 90, 3).tolist()), seed % 7
    if shape == "disc":
        pen.ellipse((14 + at, 10, 42 + at, 38), ink)
    else:
        for x in range(at, 64, 8):
            pen.rectangle((x, 0, x + 3, 48), ink)
    return saved(image, format)


def in_base64(content):
    return base64.b64encode(content).decode()


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path
