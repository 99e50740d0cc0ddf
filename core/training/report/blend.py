"""What the report says of a forecaster and its series, with no need of held-out rows."""

from typing import Any

import numpy as np

from core.arrays import dense
from core.data.names import list_names
from core.model.series.blend import BlendedForecaster
from core.model.series.members.pooled import Pooled
from core.model.series.members.protocol import Member
from core.training.data import TrainingData


def blend_section(forecaster: BlendedForecaster, data: TrainingData) -> dict[str, Any]:
    """The weights are those for the fullest history, as means over the steps."""
    blend: dict[str, float] = {}
    weights = forecaster.recipes[-1].weights.mean(axis=1)
    for member, weight in zip(forecaster.members, weights.tolist(), strict=True):
        name = _name(member, data.lags)
        blend[name] = blend.get(name, 0) + weight
    names, totals = data.output_names, []
    if found := forecaster.totals:
        totals = [
            {"name": names[total], "parts": [names[j] for j in np.flatnonzero(marks).tolist()]}
            for total, marks in zip(found.totals, dense(found.parts), strict=True)
        ]
    return {
        "blend": {name: round(weight, 3) for name, weight in blend.items() if weight},
        "history_rows": forecaster.reach,
        "future": forecaster.input_names(),
        "totals": totals,
    }


def _name(member: Member, lags: int) -> str:
    long = isinstance(member, Pooled) and len(member.coef) > lags
    return type(member).__name__.lower() + "_long" * long


def of_odd_series(data: TrainingData) -> list[str]:
    """Those that begin in the latter half of the rows, or have no value in the last `lags`."""
    lags, names = data.lags, data.output_names
    seen = ~np.isnan(np.vstack([dense(data.X[:1]).reshape(lags, -1), dense(data.Y)]))
    late = np.flatnonzero(seen.argmax(axis=0) > len(seen) / 2).tolist()
    ended = np.flatnonzero(seen.any(axis=0) & ~seen[-max(lags, 3) :].any(axis=0)).tolist()
    warnings = []
    if len(late) and names:
        warnings.append(
            f"These series start late: {list_names([names[j] for j in late])}. Their forecasts "
            "rest on few values, and the report can say little of them."
        )
    if len(ended) and names:
        warnings.append(
            f"These series seem to have ended: {list_names([names[j] for j in ended])}. They are "
            "still forecast, from the others; leave them out with `ignore` if they are gone."
        )
    return warnings
