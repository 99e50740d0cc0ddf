"""Fitting a `Checker`, with limits that few honest readings pass."""

from dataclasses import replace

import numpy as np

from core.arrays import Array
from core.data.splitter import Splitter
from core.model.checker import Checker, jumps, run_lengths
from core.model.scale import Scale
from core.significance import TO_CLAIM, clearly_better
from core.training.smoothing import completed, components, plain_scale

MIN_ROWS = 20
MAX_FACTORS = 64
# The share of honest readings that may pass the limit, and that may be taken for stuck.
FALSE_ALARMS, _FALSELY_STUCK = 0.007, 0.005
# Normal errors pass this many standard deviations once in 16,000 readings.
_LEAST_LIMIT = 4.0
_SHORTEST_RUN = 5
# A jump is suspect at this multiple of one that training saw once in a thousand readings.
_JUMP_MARGIN = 1.5
_LIFTS = (1e-6, 1e-4, 1e-3, 1e-2, 1e-1)
# The rows and the cells that are ample for the limit.
_HELD_ROWS, _HELD_CELLS = 1000, 100_000
# The root of an amount is taken this share of its mean above 0, where it is not yet steep.
_OFFSET = 0.05


def fit_checker(Y: Array, splitter: Splitter, amounts: Array, landmarks: Array) -> Checker | None:
    """From rows (n×k). `amounts` (k,) marks the outputs whose square roots may suit better."""
    n, k = Y.shape
    if n < MIN_ROWS or not plain_scale(Y).spread.any():
        return None
    fitted, held = splitter.hold_out(min(_HELD_ROWS, max(_HELD_CELLS // k, 20)), 0.25)
    scales = [plain_scale(Y), *([_rooted(Y, amounts)] if amounts.any() else [])]
    trials = [_best_lift(_unlimited(Y[fitted], scale), Y[held]) for scale in scales]
    trial, lift, _ = trials[-1 if clearly_better(trials[-1][2] - trials[0][2], TO_CLAIM) else 0]
    Z, limit = trial.scale.standard(Y[held]), _LEAST_LIMIT
    for rows in (Z, np.where(np.isin(np.arange(k), landmarks), Z, np.nan)):
        _, departure, variance = trial.compare(rows)
        limit = max(limit, _quantile(np.abs(departure) / np.sqrt(variance), 1 - FALSE_ALARMS))
    checker = _unlimited(Y, trial.scale)
    checker = replace(checker, noise=checker.noise + lift, limit=limit)
    if splitter.times is None:
        return checker
    runs = np.where(np.isnan(Y), np.nan, run_lengths(Y)).T
    longest = np.array([_quantile(each, 1 - _FALSELY_STUCK) + 1 for each in runs])
    # An output that rests for long, as rain does at 0, may well rest for longer than it has.
    longest = np.where(longest > 4 * _SHORTEST_RUN, np.inf, np.maximum(longest, _SHORTEST_RUN))
    largest = np.array([_quantile(each, 0.999) for each in jumps(checker.scale.standard(Y)).T])
    largest = np.where(largest > 0, _JUMP_MARGIN * largest, np.inf)
    return replace(checker, longest_run=longest, largest_jump=largest)


def _rooted(Y: Array, amounts: Array) -> Scale:
    offset = _OFFSET * plain_scale(Y).mean * amounts
    roots = np.where(amounts, np.sqrt(np.abs(Y + offset)), Y)
    return replace(plain_scale(roots), rooted=amounts, offset=offset)


def _unlimited(Y: Array, scale: Scale) -> Checker:
    Z, never = scale.standard(Y), np.full(Y.shape[1], np.inf)
    filled = completed(Z)
    factors, scores = components(filled, min(MAX_FACTORS, max(len(Y) // 4, 1)))
    factors = factors if factors.size else np.zeros((Y.shape[1], 1))
    fit = scores @ factors.T if scores.size else 0
    rest = np.nansum(np.square(Z - fit), axis=0) / np.maximum((Z == Z).sum(axis=0), 1)
    return Checker(scale, factors, rest, np.inf, never, never)


def _best_lift(checker: Checker, Y: Array) -> tuple[Checker, float, Array]:
    """The added noise under which held-out readings are likeliest, and each row's likelihood."""
    scale, found = checker.scale, []
    Z = scale.standard(Y)
    # Densities on two scales compare only in the outputs' own units.
    slope = np.where(scale.rooted, 2 * np.sqrt(np.abs(Y + scale.offset)), 1) * scale.spread
    for lift in _LIFTS:
        lifted = replace(checker, noise=checker.noise + lift)
        _, departure, variance = lifted.compare(Z)
        # Student's t with five degrees of freedom, so that a few faults do not decide.
        cells = 3 * np.log1p(departure**2 / variance / 3) + np.log(variance) / 2
        found.append((lifted, lift, -np.nansum(cells + np.log(slope + 1e-300), axis=1)))
    return max(found, key=lambda each: each[2].sum())


def _quantile(values: Array, share: float) -> float:
    known = values[~np.isnan(values)]
    return float(np.quantile(known, share, method="higher")) if len(known) else 0.0
