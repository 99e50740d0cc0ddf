"""Runs in a peer's environment: fit Omikuji or napkinXC, and print its time and top labels."""

import json
import sys
import time
from typing import Any

from scipy import sparse

RANKS = 5


def omikuji(X: Any, labels: list[list[int]], X_test: Any, folder: str, cores: int) -> Any:
    """Its Python class reads the file inside `train`, so the library is called directly."""
    from omikuji import Model, _ThreadPoolHandle, ffi, lib

    path, width = f"{folder}/rows.txt", max(map(max, filter(None, labels))) + 1
    with open(path, "w") as file:
        file.write(f"{X.shape[0]} {X.shape[1]} {width}\n")
        for tags, row in zip(labels, _pairs(X), strict=True):
            file.write(",".join(map(str, tags)) + "".join(f" {j}:{v:.5g}" for j, v in row) + "\n")
    pool = _ThreadPoolHandle(cores)
    rows = lib.load_omikuji_data_set(ffi.new("char[]", path.encode()), pool.ptr)
    start = time.perf_counter()
    model = Model(lib.train_omikuji_model(rows, Model.default_hyper_param(), pool.ptr))
    seconds = time.perf_counter() - start
    model.densify_weights(0.1)
    return seconds, [[j for j, _ in model.predict(row, top_k=RANKS)] for row in _pairs(X_test)]


def napkinxc(X: Any, labels: list[list[int]], X_test: Any, folder: str, cores: int) -> Any:
    from napkinxc.models import PLT

    model = PLT(f"{folder}/plt", threads=cores, seed=0)
    start = time.perf_counter()
    model.fit(X, labels)
    return time.perf_counter() - start, model.predict(X_test, top_k=RANKS)


def _pairs(X: Any) -> Any:
    rows = X.tolil()
    return (list(zip(*row, strict=True)) for row in zip(rows.rows, rows.data, strict=True))


def main(peer: str, folder: str, cores: str) -> None:
    X, Y, X_test = (sparse.csr_matrix(sparse.load_npz(f"{folder}/{n}.npz")) for n in "XYT")
    fit = {"omikuji": omikuji, "napkinxc": napkinxc}[peer]
    seconds, top = fit(X, Y.tolil().rows.tolist(), X_test, folder, int(cores))
    print(json.dumps({"seconds": seconds, "top": top}))


if __name__ == "__main__":
    main(*sys.argv[1:])
