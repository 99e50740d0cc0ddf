import io
import tracemalloc
import unicodedata

import numpy as np
import openpyxl
import pytest
from openpyxl.drawing.image import Image as Drawing
from PIL import Image

from app.ingest.extension import Earlier
from app.ingest.reading import PastLimit, ReadLimits, ReadOptions, preview, read_dataset
from app.storage.container import load_dataset, save_dataset
from core.data.photographs import reduced
from core.errors import InputError
from core.training.images import tied_by_images
from tests.pictures import drawing, in_base64, saved, zipped

DISC, STRIPES, OTHER = drawing("disc"), drawing("stripes", format="JPEG"), drawing("disc", 1)


@pytest.fixture
def upload(tmp_path):
    def read(files, earlier=None, **fields):
        path = zipped(tmp_path / "upload.zip", files)
        return read_dataset(path, ReadOptions(**fields), earlier=earlier)

    return read


def table(*cells):
    return "photo,tags\n" + "".join(f"{cell},t{i % 2}\n" for i, cell in enumerate(cells))


def assert_holds(dataset, column, *contents):
    found = [cell and cell.read() for cell in dataset.features.strings[column]]
    assert found == [each and reduced(io.BytesIO(each)) for each in contents]


def test_a_table_names_images_by_path_or_unique_name(upload):
    files = {
        "set/t.csv": table("a/1.png", "set/b/1.png", "CAFÉ.PNG", "", r"C:\mine\a\1.png"),
        "set/a/1.png": DISC,
        "set/b/1.png": STRIPES,
        unicodedata.normalize("NFD", "set/b/café.png"): OTHER,
        "set/spare.png": DISC,
        "set/README.txt": "notes",
        "__MACOSX/set/a/._1.png": "fork",
        "set/a/Thumbs.db": "thumbnails",
        "set/.DS_Store": "view",
    }
    read = upload(files, tags="tags")
    assert_holds(read.dataset, "photo", DISC, STRIPES, OTHER, None, DISC)
    unnamed, others, empty = read.warnings[:3]
    assert unnamed.endswith(": 'set/spare.png'.") and others.endswith(": 'set/README.txt'.")
    assert "Line 5, column 'photo' has no image" in empty


def test_names_without_a_suffix_are_found_unless_two_columns_fit(upload):
    files = {"1.png": DISC, "2.png": STRIPES}
    read = upload(files | {"t.csv": "id,size,tags\n2,1,a\n1,1,b\n"}, tags="tags")
    assert_holds(read.dataset, "id", STRIPES, DISC)
    files["t.csv"] = "row,id,tags\n1,2,a\n2,1,b\n"
    with pytest.raises(InputError, match=r"No column.*`types`"):
        upload(files, tags="tags")
    assert_holds(upload(files, tags="tags", types="id:image").dataset, "id", STRIPES, DISC)


def test_folders_are_tags_and_a_copy_adds_its_own(upload):
    files = {
        "all/a, b/1.png": DISC,
        "all/c/1.jpg": STRIPES,
        "all/c/2.png": DISC,
        "all/x.png": OTHER,
    }
    read = upload(files)
    assert read.dataset.output_names == ["a, b", "c"]
    assert read.dataset.Y.toarray().tolist() == [[1, 1], [0, 1]]
    assert_holds(read.dataset, "image", DISC, STRIPES)
    assert "'all/x.png'" in read.warnings[0]


def test_folders_extend_a_stored_table_whose_file_may_then_go(upload, tmp_path):
    first = upload({"t.csv": table("1.png", "", "1.png"), "1.png": DISC}, tags="tags")
    save_dataset(first.dataset, tmp_path / "first")
    earlier = Earlier(load_dataset(tmp_path / "first"), first.fields)
    (tmp_path / "first").unlink()
    save_dataset(upload({"t0/2.jpg": STRIPES}, earlier, extends="id").dataset, tmp_path / "both")
    both = load_dataset(tmp_path / "both")
    assert_holds(both, "photo", DISC, None, DISC, STRIPES)
    groups = tied_by_images(both.features, None)
    assert groups[0] == groups[2] and len(set(groups)) == 3


@pytest.mark.parametrize(
    ("cell", "words"),
    [
        ("absent.png", "Line 3, column 'photo': 'absent.png' is not in the zip"),
        ("c/only.png", "'c/only.png' is not in the zip"),
        ("1.png", "could be 'a/1.png', 'b/1.png'"),
        ("cut.png", "'cut.png' is damaged"),
        ("phone.heic", "'phone.heic' is HEIC"),
    ],
)
def test_each_image_that_cannot_be_read_is_named(upload, cell, words):
    files = {"a/1.png": DISC, "b/1.png": OTHER, "a/only.png": DISC, "cut.png": DISC[:99]}
    files |= {"phone.heic": b"\0\0\0\x18ftypheic", "t.csv": table("a/1.png", cell, "gone.png")}
    with pytest.raises(InputError, match=f"{words}.*'gone.png'"):
        upload(files, tags="tags")


def test_no_name_leads_outside_the_zip(upload, tmp_path):
    (outside := tmp_path / "outside.png").write_bytes(DISC)
    for cell in (outside, "../outside.png", outside.as_uri()):
        with pytest.raises(InputError, match="is not in the zip"):
            upload({"t.csv": table("1.png", cell), "1.png": OTHER}, tags="tags")
        (tmp_path / "t.csv").write_text(table(cell, cell))
        with pytest.raises(InputError, match="no path or URL is opened"):
            read_dataset(tmp_path / "t.csv", ReadOptions(tags="tags", types="photo:image"))
    read = upload({"t.csv": table(outside), str(outside): OTHER}, tags="tags")
    assert_holds(read.dataset, "photo", OTHER)
    assert outside.read_bytes() == DISC


def test_a_table_alone_holds_data_uris_or_is_told_to_bring_its_images(tmp_path):
    path, options = tmp_path / "t.csv", ReadOptions(tags="tags")
    path.write_text(table(*(f'"data:image/png;base64,{in_base64(it)}"' for it in (DISC, OTHER))))
    assert_holds(read_dataset(path, options).dataset, "photo", DISC, OTHER)
    path.write_text(table("1001.jpg", "1002.jpg"))
    read = read_dataset(path, options)
    assert "upload a zip" in read.warnings[0] and read.dataset.features.columns[0].kind != "number"


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"1.png": DISC, "2.png": OTHER}, "nothing that gives their tags"),
        ({"1.png": DISC, "a.csv": table("1.png"), "b.csv": table("1.png")}, "2 tables"),
        ({"1.png": DISC, "a.csv": table("2.png")}, "No column of 'a.csv' names"),
    ],
)
def test_a_zip_without_one_meaning_is_refused(upload, files, words):
    with pytest.raises(InputError, match=words):
        upload(files, tags="tags")


def test_limits_and_a_preview_come_before_decoding(tmp_path, monkeypatch):
    path = zipped(tmp_path / "a.zip", {"a/1.png": "damaged", "b/2.png": "damaged too"})
    assert preview(path, ReadOptions())["columns"][0]["kind"] == "image"
    with pytest.raises(PastLimit, match="unpacks to more"):
        read_dataset(path, ReadOptions(), ReadLimits(max_unpacked_bytes=10))
    monkeypatch.setattr("app.ingest.album.MAX_FILES", 1)
    with pytest.raises(PastLimit, match="2 files, past the limit of 1"):
        read_dataset(path, ReadOptions())


def test_a_workbook_with_a_logo_is_still_a_table(tmp_path):
    book = openpyxl.Workbook()
    for row in (["size", "tags"], [1.5, "a"], [2.5, "b"]):
        book.active.append(row)
    book.active.add_image(Drawing(io.BytesIO(DISC)), "D1")
    book.save(tmp_path / "t.xlsx")
    assert read_dataset(tmp_path / "t.xlsx", ReadOptions(tags="tags")).format == "xlsx"


def test_images_are_not_held_in_memory(upload, tmp_path):
    rng = np.random.default_rng(0)
    noise = (Image.fromarray(rng.integers(0, 256, (192, 192, 3), np.uint8)) for _ in range(400))
    files = {f"t{i % 2}/{i}.jpg": saved(it, "JPEG", quality=95) for i, it in enumerate(noise)}
    path = zipped(tmp_path / "many.zip", files)
    upload({"a/1.jpg": STRIPES})
    tracemalloc.start()
    try:
        save_dataset(read_dataset(path, ReadOptions()).dataset, tmp_path / "stored")
        loaded = load_dataset(tmp_path / "stored")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(set(loaded.features.strings["image"])) == 400
    assert peak < sum(map(len, files.values())) / 3
