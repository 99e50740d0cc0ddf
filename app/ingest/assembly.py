"""From a file's columns to a data set: which are outputs, which are features, which are neither."""

from dataclasses import replace
from functools import partial

import numpy as np

from app.ingest.category_outputs import OutputColumns, read_outputs
from app.ingest.columns import ColumnTyper
from app.ingest.declared import note_declared
from app.ingest.frame import Frame, spelled
from app.ingest.identifiers import has_identifier_name
from app.ingest.labelling import KnownTags, read_ids, settled
from app.ingest.matrices import feature_table, widened
from app.ingest.patterns import select, select_types
from app.ingest.read_options import ReadLimits, ReadOptions
from app.ingest.readers import read_frame
from app.ingest.readers.label_studio import bookkeeping
from app.ingest.readers.mulan import read_label_names
from app.ingest.row_keys import read_groups, read_time
from app.ingest.series import as_series
from app.ingest.shapes import advice
from app.ingest.suggestions import not_named
from app.ingest.tags import read_tags
from app.ingest.vocabulary import vocabulary_of
from core.data.checks import data_warnings, row_and_column
from core.data.dataset import Dataset
from core.data.names import NameIndex, list_names
from core.data.spelling import quote
from core.errors import InputError


def assemble(
    frame: Frame, options: ReadOptions, limits: ReadLimits, known: KnownTags | None = None
) -> Dataset:
    """Warnings go to `frame.warnings`. `known` is what an earlier upload says of the tags."""
    if known is None:
        known = KnownTags(vocabulary_of(options, limits, frame.warnings))
    typer = ColumnTyper(frame, options, frame.warnings)
    try:
        dataset = _assemble(typer, limits, known)
    except InputError as error:
        if hint := advice(frame, options, refused=True):
            error.args = (f"{error} {hint}",)
        raise
    note_declared(typer, dataset)
    frame.warnings += filter(None, [advice(frame, options, refused=False)])
    features = set(dataset.features.names)
    others = {name: it for name, it in typer.spellings.items() if it and name not in features}
    table = replace(dataset.features, spellings=others)
    place = partial(_place, frame, dataset.lags)
    frame.warnings += data_warnings(replace(dataset, features=table), place)
    table = widened(table, frame.numbering) if frame.numbering else table
    return settled(replace(dataset, features=table), frame, options.untagged, known)


def _assemble(typer: ColumnTyper, limits: ReadLimits, known: KnownTags) -> Dataset:
    frame, options = typer.frame, typer.options
    if options.y_file:
        frame.paired = _read_y_file(frame, options, limits)
    used = [j for j in range(len(frame.names)) if j not in frame.unused]
    ignored = set(_select(frame, options.ignore, "ignore"))
    kinds = select_types(options.types, frame.names)
    group, time, key = (
        _one_column(frame, getattr(options, name), name) for name in ("groups", "time", "row_id")
    )
    if options.lags:
        return as_series(frame, _series_columns(frame, options, ignored), typer, limits, time)
    if options.future:
        raise InputError("future names the inputs of a series; give `lags` too.")
    named = options.targets or options.labels_file or frame.paired
    tags = _one_column(
        frame,
        options.tags or (None if named else frame.tags),
        "tags",
        ", or use `targets` for one column to an output",
    )
    taken: list[int] = []
    if tags is not None:
        Y, names, separator = read_tags(frame, tags, limits, options.tag_separator, known)
        outputs = OutputColumns(Y, names, "classification")
        typer.spellings[frame.names[tags]] = {"separator": separator} if separator else {}
        ignored.add(tags)
    elif frame.paired:
        chosen = _select(frame.paired, options.targets or "*", "targets")
        paired = ColumnTyper(frame.paired, options, frame.warnings)
        outputs = read_outputs(paired, chosen, {}, limits, skip_keys=bool(options.y_file))
        typer.spellings |= paired.spellings
    else:
        taken = [
            j
            for j in _output_columns(frame, options, limits, ignored)
            if j not in (group, time, key)
        ]
        outputs = read_outputs(typer, taken, kinds, limits, skip_keys=options.targets == "*")
    ignored.update(bookkeeping(frame, {*ignored, *taken, *kinds, group, time, key}))
    # Where every column is an output, the time only orders the rows.
    excluded = {*ignored, *taken, group, key, time if options.targets == "*" and taken else None}
    table = feature_table(typer, [j for j in used if j not in excluded], kinds)
    for j in (j for j in (group, key) if j is not None):
        # Kept aside, for a model that was trained on the same file without these fields.
        table.strings[frame.names[j]] = np.array(spelled(frame.column(j)).to_pylist(), object)
    kept = {*table.names, *([*outputs.names, *outputs.categories] if taken else ())}
    return Dataset(
        table,
        outputs.Y,
        outputs.names,
        outputs.task,
        ignored=tuple(frame.names[j] for j in used if frame.names[j] not in kept),
        groups=None if group is None else read_groups(typer, group),
        time=None if time is None else read_time(typer, time, kinds.get(time)),
        categories=outputs.categories,
        tags=None if tags is None else frame.names[tags],
        ids=None if key is None else read_ids(frame, key),
    )


def _place(frame: Frame, lags: int, row: int, name: str) -> str:
    # A series may have been put in order, and outputs may come from a file of their own.
    if lags or name not in frame.names:
        return row_and_column(row + lags, name)
    return frame.place(row, frame.names.index(name))


def _select(frame: Frame, text: str | None, field: str) -> list[int]:
    used = [j for j in range(len(frame.names)) if j not in frame.unused]
    if text == "*":
        return used
    return [used[i] for i in select(text, [frame.names[j] for j in used], field, frame.warnings)]


def _series_columns(frame: Frame, options: ReadOptions, ignored: set[int]) -> list[int]:
    if frame.paired:
        raise InputError("lags needs a table of series, but this file has its own outputs.")
    targets = options.targets or (frame.targets if options.pivot else None) or "*"
    return [j for j in _select(frame, targets, "targets") if j not in ignored]


def _one_column(frame: Frame, text: str | None, field: str, otherwise: str = "") -> int | None:
    found = _select(frame, text, field) if text else [None]
    if len(found) != 1:
        raise InputError(f"{field} matches {len(found)} columns; name just one{otherwise}.")
    return found[0]


def _output_columns(
    frame: Frame, options: ReadOptions, limits: ReadLimits, ignored: set[int]
) -> list[int]:
    if options.labels_file:
        index = NameIndex(frame.names)
        found = {name: index.find(name) for name in read_label_names(options.labels_file, limits)}
        if absent := [name for name, j in found.items() if j is None]:
            raise InputError(
                f"labels_file names {list_names(absent)}, which the data file lacks; "
                "send the XML file that belongs to it."
            )
        chosen = sorted({j for j in found.values() if j is not None})
    elif options.targets:
        chosen = _select(frame, options.targets, "targets")
    elif frame.targets:
        chosen = _select(frame, frame.targets, "The relation's -C")
    else:
        raise not_named(frame, options)
    both = [frame.names[j] for j in chosen if j in ignored]
    if both and options.targets != "*":
        frame.warnings.append(f"{list_names(both)}: named as outputs but left out by `ignore`.")
    return [j for j in chosen if j not in ignored]


def _read_y_file(frame: Frame, options: ReadOptions, limits: ReadLimits) -> Frame:
    assert options.y_file
    shared = ReadOptions(encoding=options.encoding, header=options.header)
    try:
        outputs = read_frame(options.y_file, shared, limits)
    except InputError as error:
        raise type(error)(f"y_file: {error}") from error
    frame.warnings += [f"y_file: {warning}" for warning in outputs.warnings]
    if outputs.n_rows != frame.n_rows:
        raise InputError(
            f"file has {frame.n_rows:,} rows, but y_file has {outputs.n_rows:,}; "
            "give one row of outputs for each row, with a header in both files or in neither."
        )
    outputs = outputs.paired or outputs
    if not outputs.named:
        outputs.names = [f"y{j}" for j in range(len(outputs.names))]
    outputs = replace(outputs, unit=f"y_file, {outputs.unit.lower()}", unused=set(outputs.unused))
    index = NameIndex(frame.names)
    for j, name in enumerate(outputs.names):
        twin = index.find(name) if outputs.named and frame.named else None
        if twin is None or j not in outputs.cells or twin not in frame.cells:
            continue
        ours, theirs = (spelled(c).to_pylist() for c in (frame.column(twin), outputs.column(j)))
        if ours == theirs and len(outputs.names) > len(outputs.unused) + 1:
            outputs.unused.add(j)
            frame.warnings.append(
                f"y_file: column {quote(name)} is in both files, so not an output."
            )
        elif has_identifier_name(name) and ours != theirs:
            row = int(np.argmax([a != b for a, b in zip(ours, theirs, strict=True)]))
            raise InputError(
                f"{outputs.place(row, j)} is {quote(theirs[row])}, but that row of file has "
                f"{quote(ours[row])}; put the rows of both files in the same order."
            )
    return outputs
