"""Runs in the peers' environment: sensor placement by pysensors, or a pooled LightGBM forecaster.

    python measuring_peer.py sensors DATA.npz COUNT
    python measuring_peer.py forecast DATA.npz LAGS HORIZON

Prints one line of JSON.
"""

import json
import sys
import time
import warnings
from typing import Any

import numpy as np


def sensors(data: Any, count: int) -> dict[str, float]:
    """Its least relative MSE on the test rows, over bases, cost weights and ridge penalties."""
    from pysensors import SSPOR
    from pysensors.basis import SVD, Identity
    from pysensors.optimizers import CCQR, QR

    mean, costs, budget = data["train"].mean(axis=0), data["costs"], float(data["budget"])
    train, test = data["train"] - mean, data["test"] - mean

    def error(chosen: np.ndarray, guess: np.ndarray) -> float:
        guess[:, chosen] = test[:, chosen]
        return float(((guess - test) ** 2).sum() / (test**2).sum())

    def by_ridge(chosen: np.ndarray) -> float:
        A = train[:, chosen]
        gram, cross = A.T @ A, A.T @ train
        lifts = (share * np.diag(np.diag(gram) + 1e-9) for share in (1e-4, 1e-3, 0.01, 0.03, 0.1))
        return min(error(chosen, test[:, chosen] @ np.linalg.solve(gram + e, cross)) for e in lifts)

    own, ridge, priced = [], [], []
    ranks = (count, 2 * count, min(4 * count, min(train.shape) - 1))
    rows = train[np.random.default_rng(0).permutation(len(train))[:400]]
    bases = [(SVD(n_basis_modes=rank, random_state=0), train) for rank in ranks]
    for basis, fitted in [*bases, (Identity(n_basis_modes=len(rows)), rows)]:
        model = SSPOR(basis=basis, optimizer=QR(), n_sensors=count).fit(fitted, quiet=True, seed=0)
        chosen = model.get_selected_sensors()
        own.append(error(chosen, model.predict(test[:, chosen])))
        ridge.append(by_ridge(chosen))
        size = np.median(np.linalg.norm(model.basis_matrix_, axis=1)) / costs.mean()
        for weight in (0.1, 0.3, 1, 3):
            optimizer = CCQR(sensor_costs=weight * size * costs).fit(model.basis_matrix_)
            order = optimizer.get_sensors()[: model.basis_matrix_.shape[1]]
            priced.append(by_ridge(order[np.cumsum(costs[order]) <= budget]))
    return {"own": min(own), "ridge": min(ridge), "priced": min(priced)}


def forecast(data: Any, lags: int, horizon: int) -> dict[str, Any]:
    """One model for each step and all series. It predicts the change from the series' own lags,
    its mean and spread, its six most correlated neighbours and, if rows have times, the calendar.
    """
    from lightgbm import LGBMRegressor

    train, minutes = data["train"], int(data["minutes"])
    correlation = np.nan_to_num(np.corrcoef(train.T))
    np.fill_diagonal(correlation, -2)
    neighbours = np.argsort(-correlation, axis=1)[:, :6]

    def cut(rows: np.ndarray, first: int) -> tuple[np.ndarray, np.ndarray]:
        windows = np.lib.stride_tricks.sliding_window_view(rows, lags + horizon, axis=0)
        last = windows[..., lags - 1 : lags]
        days = (first + np.arange(len(windows)))[:, None, None] * minutes / 1440
        extras = [train.mean(axis=0)[:, None], train.std(axis=0)[:, None], days % 1, days // 1 % 7]
        parts = [windows[..., : lags - 1] - last, last, last[:, neighbours, 0] - last]
        X = np.concatenate([*parts, *(np.broadcast_to(it, last.shape) for it in extras)], axis=2)
        return X.reshape(-1, X.shape[2]), (windows[..., lags:] - last).reshape(-1, horizon)

    (X, Y), (X_test, Y_test) = cut(train, 0), cut(data["test"], len(train))
    start = time.perf_counter()
    settings = {"n_estimators": 200, "n_jobs": 1, "verbose": -1, "random_state": 0}
    models = [LGBMRegressor(**settings).fit(X, change) for change in Y.T]
    seconds = time.perf_counter() - start
    guess = np.column_stack([model.predict(X_test) for model in models])
    return {"mse": ((guess - Y_test) ** 2).mean(axis=0).tolist(), "seconds": seconds}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    task: Any = {"sensors": sensors, "forecast": forecast}[sys.argv[1]]
    print(json.dumps(task(np.load(sys.argv[2]), *map(int, sys.argv[3:]))))
