"""Two versions of a model, judged on the rows of a data set that neither was fitted on."""

from collections.abc import Sequence

import numpy as np

from app.errors import Damaged, NotFound
from app.schemas.comparison import OutputChange, VersionComparison, VersionMetrics
from app.storage.models import VersionRef
from app.storage.store import Store
from core.errors import InputError
from core.model import Model
from core.model.changes import Changes
from core.model.comparison import Comparison
from core.model.judging import fitted_on
from core.options import Options


def compare(
    store: Store, refs: Sequence[VersionRef], models: Sequence[Model], dataset_id: str
) -> VersionComparison:
    dataset = store.datasets.load(dataset_id)
    first, second = names = [f"version {ref.number}" for ref in refs]
    changes = Changes.between(*models)
    warnings = changes.sentences(first, second)
    warnings += [
        f"{first.capitalize()} had {option}, which {second} drops."
        for option in Options.dropped(models[0].options, models[1].options)
    ]
    seen, unknown = np.zeros(dataset.Y.shape[0], bool), []
    for ref, model, name in zip(refs, models, names, strict=True):
        try:
            seen |= fitted_on(model, store.datasets.load(store.models.dataset_id(ref)), dataset)
        except InputError as error:
            raise InputError(f"{name.capitalize()}: {error}") from None
        except (NotFound, Damaged):
            unknown.append(name)
            warnings.append(
                f"The data set of {name} is gone, so its training rows could not be left out; "
                "any that are among these flatter it."
            )
    rows = np.flatnonzero(seen if seen.all() else ~seen)
    comparison = Comparison.of(models[0], models[1], dataset, rows)
    difference = comparison.difference
    if seen.all():
        p_value, sign = None, 0
        verdict = (
            f"There are no rows that neither {first} nor {second} was fitted on, so these figures "
            "are too good and cannot say which is better. Compare them on a file of new rows."
        )
    else:
        p_value, sign = difference.p_value, difference.sign
        which = "" if unknown else " that neither was fitted on"
        verdict = difference.sentence(first, second, f"On {difference.n_rows:,} rows{which}")
        if unknown:
            verdict += (
                f" Whether {' or '.join(unknown)} was fitted on these rows cannot be known, so "
                "this holds only if they are new."
            )
        if seen.any():
            warnings.append(
                f"{seen.sum():,} of the {len(seen):,} rows were left out, because a version was "
                "fitted on them."
            )
    return VersionComparison(
        model=refs[0].name,
        dataset_id=dataset_id,
        n_rows=len(rows),
        versions=[
            VersionMetrics(version=ref.number, metrics=dict(metrics))
            for ref, metrics in zip(refs, comparison.metrics, strict=True)
        ],
        metric=difference.metric,
        p_value=p_value,
        better=refs[sign > 0].number if sign else None,
        rows_are_new=not (unknown or seen.all()),
        compatible=not changes.breaking,
        outputs=[OutputChange(**change) for change in comparison.outputs],
        verdict=verdict,
        warnings=warnings + comparison.warnings,
    )
