"""Runs in a peer's environment: fit one peer on X and Y, and print its time and top labels."""

import json
import sys
import tempfile
import time
import warnings

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.multiclass import OneVsRestClassifier
from sklearn.svm import LinearSVC


def main(peer: str, folder: str, cores: str) -> None:
    warnings.simplefilter("ignore")
    X, Y, X_test = (sparse.csr_matrix(sparse.load_npz(f"{folder}/{n}.npz")) for n in "XYT")
    weighting = TfidfTransformer().fit(X)
    X, X_test = weighting.transform(X), weighting.transform(X_test)
    with tempfile.TemporaryDirectory() as scratch:
        if peer == "plt":
            from napkinxc.models import PLT

            model, targets = PLT(scratch, threads=int(cores), seed=0), Y.tolil().rows.tolist()
        else:
            model, targets = OneVsRestClassifier(LinearSVC(), n_jobs=int(cores)), Y.toarray()
        start = time.perf_counter()
        model.fit(X, targets)
        seconds = time.perf_counter() - start
        if peer == "plt":
            top = np.ravel(model.predict(X_test, top_k=1))
        else:
            top = model.decision_function(X_test).argmax(axis=1)
    print(json.dumps({"seconds": seconds, "top": top.tolist()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
