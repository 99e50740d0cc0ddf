"""What an upload says of its numbers, kept in their spellings for training and for later rows."""

from app.ingest.columns import ColumnTyper
from app.ingest.patterns import select_types
from core.data.codes import ANGLE, MISSING
from core.data.dataset import Dataset
from core.data.spelling import spell_number
from core.model.timed import TIME_TYPE


def note_declared(typer: ColumnTyper, dataset: Dataset) -> None:
    """The codes of `missing`, the outputs that are angles, and the type of the time column."""
    frame, options, spellings = typer.frame, typer.options, typer.spellings

    def note(name: str, spelling: dict[str, str]) -> None:
        spellings[name] = spellings.get(name, {}) | spelling

    for name in dataset.output_names if options.missing_codes else ():
        note(name, {MISSING: ",".join(map(spell_number, options.missing_codes))})
    kinds = {frame.names[j]: kind for j, kind in select_types(options.types, frame.names).items()}
    for name in dataset.output_names:
        if kinds.get(name) == "angle":
            note(name, ANGLE)
    if dataset.time and dataset.time.name not in dataset.features.names:
        name, quiet = dataset.time.name, ColumnTyper(frame, options, [])
        column = quiet.feature(frame.names.index(name), kinds.get(name)).column
        note(name, column.spelling | {TIME_TYPE: "date" if column.kind == "date" else "number"})
