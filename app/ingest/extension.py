"""A file that follows an earlier upload: it is read as that was, and may add its rows to it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from app.ingest.assembly import assemble
from app.ingest.frame import Frame
from app.ingest.labelling import KnownTags
from app.ingest.patterns import as_field, is_positional, select, select_types, split_patterns
from app.ingest.read_options import OUTPUT_FIELDS, ReadLimits, ReadOptions
from app.ingest.series import lagged
from app.ingest.vocabulary import vocabulary_of
from core.arrays import Array, Matrix, stored
from core.data.clock import Clock
from core.data.corrections import corrected, latest_rows
from core.data.dataset import Dataset, Kind, RowKey, category_output
from core.data.dates import spell_date
from core.data.future import Future
from core.data.joining import join, join_outputs, left_out, stack
from core.data.names import NameIndex
from core.data.spelling import quote, tidy
from core.data.terms import in_terms
from core.data.time_terms import TimeTerms
from core.errors import InputError


@dataclass(frozen=True)
class Earlier:
    """A stored data set, and the `fields` of its upload, which release 1.0.0 did not keep."""

    dataset: Dataset
    fields: dict[str, Any]

    def defaults_for(self, given: ReadOptions) -> ReadOptions:
        """The given fields, and the earlier ones for the rest."""
        # The earlier types return through `_fitted_to`, for the columns that the file has.
        skipped = {"types", *(OUTPUT_FIELDS if given.names_outputs else ())}
        earlier: dict[str, Any] = {"lags": self.dataset.lags or None} | self.fields
        unset = [name for name in earlier if getattr(given, name) is None and name not in skipped]
        return replace(given, **{name: earlier[name] for name in unset})

    def assemble(self, frame: Frame, given: ReadOptions, limits: ReadLimits) -> Dataset:
        """The file's rows, after the earlier ones if it `extends` them."""
        options = self._fitted_to(frame, self.defaults_for(given), given)
        # The earlier language serves only to read a newer vocabulary.
        known = self._known(options if given.vocabulary else given, limits, frame.warnings)
        if not given.extends:
            return assemble(frame, options, limits, known)
        # The earlier rows are the past of a series' first new rows, so the file need not hold it.
        new = assemble(frame, replace(options, lags=options.lags and 1), limits, known)
        return self.extended_by(new, options.lags or 0, limits, frame.warnings)

    def _known(self, options: ReadOptions, limits: ReadLimits, warnings: list[str]) -> KnownTags:
        old = self.dataset
        vocabulary, kept = vocabulary_of(options, limits, warnings), old.vocabulary
        if kept:
            vocabulary = vocabulary.following(kept) if vocabulary else kept.listed()
        separator = old.features.spellings.get(old.tags or "", {}).get("separator")
        return KnownTags(vocabulary, frozenset(old.output_names if old.tags else ()), separator)

    def _fitted_to(self, frame: Frame, options: ReadOptions, given: ReadOptions) -> ReadOptions:
        """`options` for this file's columns, which may be fewer, and in another order."""
        changes: dict[str, Any] = {"types": self._types(frame, given)}
        if not given.ignore:
            present = [it for it in split_patterns(options.ignore) if _finds(it, frame)]
            changes["ignore"] = as_field(present) if present else None
        if given.like and not given.row_id and not _finds(options.row_id or "", frame):
            changes["row_id"] = None
        if not options.date_order:
            orders = {column.spelling.get("order") for column in self.dataset.features.columns}
            orders.discard(None)
            changes["date_order"] = orders.pop() if len(orders) == 1 else None
        by_name = options.tags or (options.targets and not is_positional(options.targets))
        every_series = self.fields.get("lags") and not options.targets
        if not (given.names_outputs or by_name or every_series or frame.paired):
            changes |= self._outputs_by_name(frame)
        return replace(options, **changes)

    def _types(self, frame: Frame, given: ReadOptions) -> str | None:
        """A few new rows must not turn postcodes into numbers, or texts into categories."""
        table = self.dataset.features
        numeric = [name for name in table.names if name not in table.strings]
        # Booleans may turn out to be counts, and an empty column says nothing of its kind.
        empty = set()
        if not sparse.issparse(table.numbers):
            empty = {numeric[j] for j in np.flatnonzero(np.isnan(table.numbers).all(axis=0))}
        earlier = {
            c.name: c.kind for c in table.columns if not (c.type.provisional or c.name in empty)
        }
        earlier |= dict.fromkeys(self.dataset.categories, "category")
        index = NameIndex(frame.names)
        kinds: dict[Any, Kind] = {
            j: kind for name, kind in earlier.items() if (j := index.find(name)) in frame.cells
        }
        kinds |= select_types(given.types, frame.names)
        return as_field({frame.names[j]: kind for j, kind in kinds.items()}) if kinds else None

    def _outputs_by_name(self, frame: Frame) -> dict[str, str]:
        old, index = self.dataset, NameIndex(frame.names)
        values = {
            category_output(c, value) for c, listed in old.categories.items() for value in listed
        }
        columns = [*old.categories, *(name for name in old.output_names if name not in values)]
        present = [name for name in columns if name in index]
        # A tag or two may be named like a column by chance.
        if 2 * len(present) > len(columns):
            return {"targets": as_field(present)}
        # Release 1.0.0 recorded a column of tags only as one of those that it left out.
        others = [
            name for name in old.ignored if name not in old.features.strings and name in index
        ]
        if len(others) == 1 and sparse.issparse(old.Y) and not self.fields:
            return {"tags": others[0]}
        return {"targets": as_field(columns)} if self.fields.get("targets") else {}

    def extended_by(
        self, new: Dataset, lags: int, limits: ReadLimits, warnings: list[str]
    ) -> Dataset:
        """The earlier rows and then the new ones. A series is cut into runs of `lags` rows anew."""
        if bool(self.dataset.lags) != bool(new.lags):
            raise InputError(
                "Only one of the file and the data set that it extends has `lags`; "
                "upload all rows in one file instead."
            )
        if new.lags:
            return _continued(self.dataset, new, lags, limits, warnings)
        old = _identified(self.dataset, new, warnings)
        vocabulary = (terms := new.vocabulary or old.vocabulary) and terms.listed()
        if vocabulary:
            said: list[str] = []
            old = in_terms(old, vocabulary, said)
            new = new if new.vocabulary else in_terms(new, vocabulary, warnings)
            if old.output_names != self.dataset.output_names:
                warnings += [f"In the earlier rows: {sentence}" for sentence in said]
        joined = corrected(join(old, new, warnings), old.Y.shape[0], warnings)
        joined = in_terms(joined, vocabulary, []) if vocabulary else joined
        table = joined.features
        cells = stored(table.numbers).size + table.n_rows * len(table.strings)
        limits.check_cells(cells + stored(joined.Y).size, "The extended data set")
        return joined


def _identified(old: Dataset, new: Dataset, warnings: list[str]) -> Dataset:
    """An upload without `row_id` may still have kept that column aside, as an identifier."""
    if old.ids or not new.ids:
        return old
    names = [name for name in old.features.strings if name not in old.features.names]
    if (j := NameIndex(names).find(new.ids.name)) is None:
        raise InputError(
            f"`row_id` is {quote(new.ids.name)}, but the data set that the file extends did not "
            "keep that column as ids; upload its file again with `row_id`."
        )
    values = np.array([it and tidy(it) for it in old.features.strings[names[j]]], object)
    kept = latest_rows(replace(old, ids=RowKey(new.ids.name, values)))
    if count := old.Y.shape[0] - kept.Y.shape[0]:
        warnings.append(f"{count:,} earlier rows were replaced by a later one with the same id.")
    return kept


def _continued(
    old: Dataset, new: Dataset, lags: int, limits: ReadLimits, warnings: list[str]
) -> Dataset:
    """`new` has one lag, so all of its file's rows but the first have their time."""
    before, after = (replace(each, Y=_series(each)) for each in (old, new))
    names, _, parts = join_outputs(before, after, warnings)
    table, Y = lagged(stack(parts), names, lags, limits)
    times, spellings = None, old.features.spellings
    if old.times is not None and new.times is not None:
        terms, later = (TimeTerms.of_spellings(each.features.spellings) for each in (old, new))
        terms = terms.joined(old.times, later, new.times)
        spellings = {
            name: it | terms.spelling() if "time_zone" in it else it
            for name, it in spellings.items()
        }
        first = _first_time(old.times, new.times, warnings)
        clock = Clock.fit(old.times, terms)
        # Months differ in length, so the row between two is not halfway.
        if clock and (coming := clock.walk(old.times[-1], 2))[1] == new.times[0]:
            first = coming[0]
        known = np.r_[old.times, first, new.times]
        times = known[-Y.shape[0] :] if len(known) >= Y.shape[0] else None
    table = replace(table, spellings=spellings)
    ignored, old = left_out(old, new, names), replace(old, future=_future(old, new, lags))
    return replace(
        old, features=table, Y=Y, output_names=names, lags=lags, ignored=ignored, times=times
    )


def _future(old: Dataset, new: Dataset, lags: int) -> Future | None:
    """An input that only one of them has is missing in the rows of the other."""
    parts = [
        (each.future or Future([], np.empty((each.Y.shape[0], 0)))).all_rows(each.lags)
        for each in (old, new)
    ]
    known = NameIndex(parts[0].names)
    names = [*parts[0].names, *(name for name in parts[1].names if name not in known)]
    values = np.vstack([each.aligned(names) for each in parts])
    return Future.of_all_rows(names, values, lags) if names else None


def _series(dataset: Dataset) -> Matrix:
    """All rows of the file: those that only served as the first inputs, and then Y."""
    first = dataset.features.numbers[:1].reshape(dataset.lags, dataset.Y.shape[1])
    return stack([dataset.Y[:0], first.astype(dataset.Y.dtype), dataset.Y])


def _first_time(before: Array, after: Array, warnings: list[str]) -> float:
    """The time of the row between the two, which must follow on from the earlier ones."""
    steps = np.r_[np.diff(before), np.diff(after)]
    steps, span, last = steps[steps > 0], after[0] - before[-1], spell_date(before[-1])
    if span <= (1.5 * steps.min() if steps.size else 0):
        raise InputError(
            f"The series that the file extends ends at {last}, and the file begins no later; "
            "send only the rows after that time, or all rows without `extends`."
        )
    if steps.size and span > 2 * steps.max():
        warnings.append(
            f"Rows seem to be missing between {last}, where the earlier series ends, and the "
            "file; the gap counts as one step."
        )
        return float(after[0] - np.median(steps))
    return float(before[-1] + span / 2)


def _finds(pattern: str, frame: Frame) -> bool:
    try:
        return bool(select(as_field([pattern]), frame.names, "ignore"))
    except InputError:
        return False
