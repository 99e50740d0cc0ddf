"""A folder of images, as the zip that the service takes."""

import os
import zipfile
from pathlib import Path

from app.cli.terminal import CommandError


def zip_folder(folder: Path, target: Path) -> None:
    """Uncompressed, since images already are. Hidden files stay behind."""

    def refuse(error: OSError) -> None:
        raise CommandError(f"Cannot read {error.filename}: {error.strerror}; check its rights.")

    top = folder.resolve().name.lstrip(".")
    with zipfile.ZipFile(target, "w", strict_timestamps=False) as archive:
        for place, folders, files in os.walk(folder, onerror=refuse, followlinks=True):
            # A link may lead to a tag's folder elsewhere, but not back to one above it.
            folders[:] = sorted(it for it in folders if it[0] != "." and not _loops(place, it))
            for path in (Path(place, it) for it in sorted(files) if it[0] != "."):
                name = str(top / path.relative_to(folder)).encode(errors="replace").decode()
                try:
                    if path.is_file() or not path.exists():
                        archive.write(path, name)
                except OSError as error:
                    refuse(error)
        if not archive.namelist():
            raise CommandError(f"The folder {folder} is empty; name a file, or a folder of images.")


def _loops(place: str, name: str) -> bool:
    here = Path(place).absolute()
    return (here / name).resolve() in {each.resolve() for each in (here, *here.parents)}
