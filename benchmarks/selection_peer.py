"""Runs in the peers' environment and times MultiTaskLasso at ever tighter tolerances.

    python selection_peer.py LIBRARY Y.npz LAMBDA1

Prints a line when imports and compilation are done, then a line of JSON after each fit.
"""

import importlib
import json
import sys
import time
import warnings

import numpy as np
from scipy import sparse


def main(library: str, path: str, lambda1: float) -> None:
    warnings.simplefilter("ignore")
    lasso = importlib.import_module(library).MultiTaskLasso
    # Both peers are fastest on sparse inputs, where the intercept does the centring.
    X = sparse.csc_matrix(sparse.load_npz(path), dtype=np.float64)
    X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
    Y = np.asfortranarray(X.toarray())
    G = np.cov(Y.T, bias=True)

    few = np.argsort(-np.diag(G))[:8]
    lasso(alpha=lambda1 / 2, tol=1e-8).fit(X[:, few], np.asfortranarray(Y[:, few]))
    print("{}", flush=True)
    for tol in 10.0 ** -np.arange(2, 11):
        start = time.perf_counter()
        A = lasso(alpha=lambda1 / 2, tol=tol, max_iter=10_000).fit(X, Y).coef_.T
        seconds = time.perf_counter() - start
        loss = np.trace(G) + np.vdot(A, G @ A - 2 * G)
        objective = float(loss + lambda1 * np.linalg.norm(A, axis=1).sum())
        print(json.dumps({"seconds": seconds, "objective": objective}), flush=True)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]))
