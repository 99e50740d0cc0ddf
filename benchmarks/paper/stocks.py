"""5. Daily S&P 500 returns: tomorrow's from today's, and today's from measured landmarks."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.baselines import NUMBER_BASELINES, Validation
from benchmarks.paper.data import Split, closing_prices
from benchmarks.paper.methods import DEFAULTS, FIXED_COUNT, PUBLISHED, PURE, compare, mse
from benchmarks.paper.tables import Record, cell, distinct, markdown, where
from core.arrays import Array
from core.data.dataset import Dataset, Table
from core.options import Options
from core.selection import select_landmarks
from core.training.train import train

DAYS = 245
TRAINING_DAYS = 196
# In percent. The smallest common split, 5 for 4, moves the log price by 22.
SPLIT_MOVE = 20
PAPER = {PUBLISHED: "3.28", "trace norm": "4.63", "group lasso": "5.42"}
MEAN = "training mean"


def log_returns(prices: Array) -> Array:
    """In percent, with each move that could be a split replaced by that day's median return."""
    returns = 100 * np.diff(np.log(prices), axis=0)
    median = np.median(returns, axis=1, keepdims=True)
    return np.where(np.abs(returns) > SPLIT_MOVE, median, returns)


def jobs(tiny: bool, seeds: int) -> list[Callable[[], list[Record]]]:
    if tiny:
        rng = np.random.default_rng(0)
        moves = rng.standard_normal((DAYS + 1, 12)) + rng.standard_normal((DAYS + 1, 1))
        returns, s = log_returns(np.exp(moves.cumsum(axis=0) / 100)), 4
    else:
        returns, s = log_returns(closing_prices()), 98
    windows = [returns[at : at + DAYS] for at in range(0, len(returns) - DAYS + 1, DAYS)]
    return [partial(run, window, s) for window in windows]


def run(returns: Array, s: int) -> list[Record]:
    past, future = returns[:TRAINING_DAYS], returns[TRAINING_DAYS:]
    reference = mse(future, past.mean(axis=0))
    return [
        {"task": task, "method": method, "mse": error, "relative": error / reference}
        for task, measure in (("forecast", _forecast), ("fill", _fill))
        for method, error in ({MEAN: reference} | measure(past, future, s)).items()
    ]


def _forecast(past: Array, future: Array, s: int) -> dict[str, float]:
    data = Split(past[:-1], past[1:], np.vstack([past[-1:], future[:-1]]), future)
    series = Dataset(Table.of_numbers(data.X), data.Y, _names(past), "regression", lags=1)
    errors = {
        name: mse(future, train(series, options).predict(data.X_test))
        for name, options in ((DEFAULTS, Options()), (PURE, Options(own_learners="none")))
    }
    methods = [PUBLISHED, *(name for name in NUMBER_BASELINES if name != MEAN)]
    records = compare(data, methods, s, labels=False, seed=0, ordered=True)
    return errors | {record["method"]: record["mse"] for record in records}


def _fill(past: Array, future: Array, s: int) -> dict[str, float]:
    """Errors over all stocks, the measured ones being exact."""

    def error(measured: Array, guess: Array) -> float:
        guess[:, measured] = future[:, measured]
        return mse(future, guess)

    def by_ridge(measured: Array) -> float:
        others = np.setdiff1d(np.arange(past.shape[1]), measured)
        validation = Validation(past[:, measured], past[:, others], labels=False)
        guess = np.empty_like(future)
        ridge = validation.tune(NUMBER_BASELINES["ridge on every output"], s)
        guess[:, others] = ridge.scores(future[:, measured])
        return error(measured, guess)

    def outputs_alone(Y: Array) -> Dataset:
        return Dataset(Table.of_numbers(Y[:, :0]), Y, _names(Y), "regression")

    model = train(outputs_alone(past), Options(n_landmarks=s))
    paper, mean = select_landmarks(past, n_landmarks=s, polish=False), past.mean(axis=0)
    return {
        FIXED_COUNT: model.evaluate(outputs_alone(future))["mse"],
        PUBLISHED: error(paper.landmarks, mean + (future - mean)[:, paper.landmarks] @ paper.coef),
        "the most volatile, ridge": by_ridge(np.argsort(-past.var(axis=0))[:s]),
        "random stocks, ridge": by_ridge(np.random.default_rng(0).permutation(past.shape[1])[:s]),
    }


def _names(Y: Array) -> list[str]:
    return [f"stock{j}" for j in range(Y.shape[1])]


def report(records: list[Record], folder: Path) -> dict[str, str]:
    def rows(task: str) -> list[list[str]]:
        own = where(records, task=task)
        groups = {method: where(own, method=method) for method in distinct(own, "method")}
        return [[method, cell(g, "mse", 2), cell(g, "relative")] for method, g in groups.items()]

    header = ["method", "MSE", "relative to the mean"]
    forecasts = [[*row, PAPER.get(row[0], "")] for row in rows("forecast")]
    return {
        "stocks-forecast": markdown([*header, "the paper"], forecasts),
        "stocks-fill": markdown(header, rows("fill")),
    }
