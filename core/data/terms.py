"""A data set's labels as the terms of a vocabulary."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from core.data.dataset import Dataset
from core.data.names import list_names
from core.data.vocabulary import Vocabulary
from core.errors import InputError


def in_terms(dataset: Dataset, vocabulary: Vocabulary, warnings: list[str]) -> Dataset:
    """Every term becomes an output, in order. Tags that rows have and it lacks come after them."""
    if dataset.task != "classification" or dataset.lags or dataset.categories:
        raise InputError(
            "A vocabulary lists tags, but these outputs are numbers, categories or a series; "
            "name a column of tags in `tags`, or leave out `vocabulary`."
        )
    Y, names, own = sparse.csr_array(dataset.Y), dataset.output_names, dataset.vocabulary
    used = np.unique(Y.indices[Y.data != 0]).tolist()
    # A tag that was an output stays one, even when its last row has been corrected.
    kept = set(own.ids[own.n_listed :]) if own else set()
    terms = {j: vocabulary.find(names[j]) for j in used}
    terms |= {j: vocabulary.find(name) for j, name in enumerate(names) if name in kept}
    lacking = sorted((j for j in terms if not terms[j]), key=names.__getitem__)
    terms |= {j: [place] for place, j in enumerate(lacking, len(vocabulary.ids))}
    labels = dict(zip(own.ids, own.labels, strict=True)) if own and lacking else {}
    whole = vocabulary.with_unlisted({names[j]: labels.get(names[j], "") for j in lacking})
    cells = np.array([(j, term) for j in terms for term in terms[j]], np.int32).reshape(-1, 2)
    shape = len(names), len(whole.ids)
    Y = Y @ sparse.csr_array((np.ones(len(cells), Y.dtype), tuple(cells.T)), shape=shape)
    # A row may name one term twice, by its id and by its name.
    np.minimum(Y.data, 1, out=Y.data)
    Y.sort_indices()
    warnings += _remarks([names[j] for j in terms], [names[j] for j in lacking], vocabulary)
    return replace(dataset, Y=Y, output_names=whole.ids, vocabulary=whole)


def _remarks(used: list[str], lacking: list[str], vocabulary: Vocabulary) -> list[str]:
    remarks, former = [], {old for old, _ in vocabulary.replaced}
    if replaced := [tag for tag in used if tag in former]:
        remarks.append(
            f"The vocabulary replaces {len(replaced):,} of the tags, whose rows now have their "
            f"successors: {list_names(replaced, 4)}."
        )
    if shared := [tag for tag in lacking if vocabulary.is_ambiguous(tag)]:
        remarks.append(
            f"Several terms have the name {list_names(shared, 4)}, so it was kept as a tag of its "
            "own; write the id of the term that is meant."
        )
    if absent := [tag for tag in lacking if not vocabulary.is_ambiguous(tag)]:
        remedy = "Correct them, or add them to it"
        if len(absent) == len(used):
            remedy = "No tag is in it, so check that it is the right file, and `language`"
        remarks.append(
            f"The vocabulary lacks {len(absent):,} of the {len(used):,} tags, which were kept as "
            f"outputs after its terms: {list_names(absent)}. {remedy}."
        )
    return remarks
