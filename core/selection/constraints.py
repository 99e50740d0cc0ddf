"""Which outputs must or may not be landmarks, and what each one costs."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any, Self

import numpy as np

from core.arrays import Array
from core.data.names import NameIndex, list_names
from core.data.spelling import quote
from core.errors import InputError

# A weight stays within this factor of the usual one, so that single precision can weigh any two
# rows against each other. The exchange pass sees the costs as they are.
WEIGHT_RANGE = 100.0
# Ten costs of 0.1 must fit a budget of 1, although their sum is rounded.
ROUNDING = 1e-9
# With unequal costs, the search for the least budget stops within this share of it.
BUDGET_PRECISION = 0.01
# Shares of known values that differ by less than this factor may do so by chance.
SELDOM_KNOWN = 0.75


@dataclass(frozen=True, eq=False)
class Constraints:
    """`costs` is (k,). `required` and `allowed` are masks over the k outputs."""

    costs: Array
    required: Array
    allowed: Array

    @classmethod
    def of(
        cls,
        outputs: int | Sequence[str],
        must_include: Iterable[Any] | None = None,
        must_exclude: Iterable[Any] | None = None,
        costs: Mapping[Any, float] | Sequence[float] | Array | None = None,
    ) -> Self:
        """`outputs` is their number or their names. An output is given by name or by position."""
        names = [str(j) for j in range(outputs)] if isinstance(outputs, int) else list(outputs)
        find = _finder(names)
        required, excluded = np.zeros((2, len(names)), bool)
        required[[find(each, "must_include") for each in listed(must_include)]] = True
        excluded[[find(each, "must_exclude") for each in listed(must_exclude)]] = True
        if (both := np.flatnonzero(required & excluded)).size:
            raise InputError(
                f"must_include and must_exclude both have {list_names([names[j] for j in both])}; "
                "keep each output in only one of them."
            )
        if excluded.all():
            raise InputError("must_exclude has every output; leave at least one to be a landmark.")
        prices = np.ones(len(names))
        if not (costs is None or hasattr(costs, "items") or len(costs) == len(names)):
            raise InputError(
                f"costs lists {len(costs)} numbers for {len(names)} outputs; "
                "give one for each, or map outputs to their costs."
            )
        priced: set[int] = set()
        for output, cost in checked_costs(costs).items():
            j = find(output, "costs")
            if j in priced:
                raise InputError(f"costs gives output {quote(names[j])} twice; keep one.")
            priced.add(j)
            prices[j] = cost
        return cls(prices, required, ~excluded)

    @cached_property
    def optional(self) -> Array:
        """The mask of the outputs that selection is free to take or leave."""
        return self.allowed & ~self.required

    @cached_property
    def uniform(self) -> bool:
        """Whether a budget merely counts landmarks."""
        return len(np.unique(self.costs[self.optional])) <= 1

    @property
    def fewest(self) -> int:
        return max(int(self.required.sum()), 1)

    @property
    def most(self) -> int:
        return int(self.allowed.sum())

    @cached_property
    def weights(self) -> Array:
        """(k,) Each row's weight in the penalty: its cost over the median positive cost."""
        positive = self.costs[self.optional & (self.costs > 0)]
        if self.uniform:
            return np.where(self.optional, 1.0, np.inf)
        shares = np.clip(self.costs / np.median(positive), 1 / WEIGHT_RANGE, WEIGHT_RANGE)
        return np.where(self.optional, shares, np.inf)

    def preferring_known(self, known: Array) -> Self:
        """With higher costs where the share of `known` values (k,) is well below the usual."""
        usual = float(np.quantile(known, 0.75))
        seldom = known < SELDOM_KNOWN * usual
        if not seldom.any():
            return self
        dearer = np.square(usual / np.maximum(known, usual / 10))
        return replace(self, costs=self.costs * np.where(seldom, dearer, 1))

    def least_cost(self, count: int) -> float:
        """Of any `count` landmarks."""
        return float(self._cheapest_first[: max(count, self.fewest)].sum())

    def affordable(self, budget: float) -> int:
        """The most landmarks that the budget buys."""
        return int(np.count_nonzero(np.cumsum(self._cheapest_first) <= budget * (1 + ROUNDING)))

    def first_of(self, order: Array, like: Array) -> Array:
        """The required outputs, and the first in `order` that cost no more than the set `like`."""
        order = np.r_[np.flatnonzero(self.required), order[self.optional[order]]]
        if self.uniform:
            return np.sort(order[: len(like)])
        chosen, spare = [], self.costs[like].sum() * (1 + ROUNDING)
        for output, cost in zip(order.tolist(), self.costs[order].tolist(), strict=True):
            if cost <= spare:
                chosen.append(output)
                spare -= cost
        return np.sort(chosen)

    def check(self, count: int | None, budget: float | None) -> None:
        """Refuse a count or a budget that no set of landmarks can meet."""
        if count is not None and count < self.required.sum():
            raise InputError(
                f"n_landmarks is {count}, but must_include has {self.fewest} outputs; "
                f"ask for at least {self.fewest}, or include fewer."
            )
        if count is not None and count > self.most:
            raise InputError(
                f"n_landmarks is {count}, but must_exclude leaves only {self.most} outputs; "
                f"ask for at most {self.most}, or exclude fewer."
            )
        wanted = count or self.fewest
        if budget is not None and self.affordable(budget) < wanted:
            what = "the cheapest output costs"
            if wanted == self.required.sum():
                what = "the outputs in must_include cost"
            elif wanted > 1:
                what = f"the cheapest {wanted} landmarks cost"
            raise InputError(
                f"budget is {budget:g}, but {what} {self.least_cost(wanted):g}; "
                "raise the budget to at least that, or ask for less."
            )

    def least_budget(
        self, error: Callable[[float], float], max_error: float, most: float | None = None
    ) -> float:
        """The least budget, up to `most`, whose `error` is within `max_error`."""
        total = self.least_cost(self.most)
        top = total if most is None else min(most, total)
        positive = self.costs[self.optional & (self.costs > 0)]
        step = float(positive.min()) if len(positive) else 1.0
        start = low = high = self.least_cost(self.fewest)
        least = math.inf
        while (reached := error(high)) > max_error:
            least = min(least, reached)
            if high >= top:
                raise InputError(self._out_of_reach(max_error, least, top if top < total else None))
            usual = step if self.uniform else float(np.median(positive))
            low, high = high, min(start + max(2 * (high - start), usual), top)
        while high - low > max(1.5 * step, 0 if self.uniform else BUDGET_PRECISION * high):
            middle = low + step * max(round((high - low) / step / 2), 1)
            low, high = (low, middle) if error(middle) <= max_error else (middle, high)
        return high

    def _out_of_reach(self, max_error: float, least: float, budget: float | None) -> str:
        limit, remedy = "with any number of landmarks", ""
        if budget is not None:
            limit, remedy = f"for a cost of up to {budget:g}", ", or allow a larger budget"
        elif not self.allowed.all():
            limit, remedy = "without the outputs in must_exclude", ", or exclude fewer"
        return (
            f"max_error is {max_error:g}, but the least relative MSE {limit} is {least:.3g}; "
            f"ask for more than that{remedy}."
        )

    @cached_property
    def _cheapest_first(self) -> Array:
        return np.r_[self.costs[self.required], np.sort(self.costs[self.optional])]


def listed(outputs: Any) -> list[Any]:
    """A lone name or position stands for a list of one."""
    if outputs is None:
        return []
    return list(outputs) if np.iterable(outputs) and not isinstance(outputs, str) else [outputs]


def is_amount(value: Any) -> bool:
    """Whether this can be a cost, a budget or an error. Sums of such numbers stay finite."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    return is_number and bool(0 <= value < 1e100)


def checked_costs(costs: Any) -> dict[Any, float]:
    """By output, from a mapping or from a list with a cost for each output."""
    pairs = dict(costs.items() if hasattr(costs, "items") else enumerate(listed(costs)))
    for output, cost in pairs.items():
        if not is_amount(cost):
            raise InputError(
                f"costs gives {quote(str(output))} the cost {str(cost)[:40]}; "
                "use a finite number from 0."
            )
    return pairs


def _finder(names: list[str]) -> Callable[[Any, str], int]:
    index = NameIndex(names)

    def find(output: Any, option: str) -> int:
        if isinstance(output, Integral) and not isinstance(output, bool):
            if not 0 <= int(output) < len(names):
                raise InputError(
                    f"{option} has position {output}; use one from 0 to {len(names) - 1}."
                )
            return int(output)
        j = index.find(str(output))
        if j is None:
            raise InputError(
                f"{option} has {quote(str(output))}, which is not an output; "
                f"{index.suggest(str(output))}"
            )
        return j

    return find
