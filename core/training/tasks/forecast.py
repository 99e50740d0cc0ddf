"""A series: another task learns its next row, and a forecaster all its steps."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.arrays import Array, dense
from core.data.clock import Clock
from core.data.splitter import Split
from core.data.time_terms import TimeTerms
from core.model.series.blend import BlendedForecaster
from core.model.series.protocol import Forecasts
from core.progress import Progress, part_of
from core.training.data import TrainingData
from core.training.report.blend import blend_section, of_odd_series
from core.training.report.exam import Exam, Findings
from core.training.report.forecast import empty_section, forecast_findings
from core.training.series.forecasting import Forecasting, Tuned
from core.training.smoothing import fit_smoother, plain_scale
from core.training.tasks.protocol import Fitted, Task, Trial

# The latest rows go into the report, as a history to try, if they hold no more values than this.
_MAX_LATEST_CELLS = 20_000
# A backtest fills every row of every window, at a cost of the cube of this.
_MAX_STATE = 64
# A forecaster takes about as long as all the rest.
_HALF = 0.5


@dataclass(frozen=True)
class ForecastSettings:
    next_row: Any
    steps: Tuned


class ForecastTask(Task[ForecastSettings]):
    def __init__(self, data: TrainingData) -> None:
        # The table of tasks imports this module.
        from core.training.tasks import task_for

        self.data, self._next_row = data, task_for(data, after=ForecastTask)
        self._clock = None if data.times is None else Clock.fit(data.times, _terms(data))

    @staticmethod
    def takes(data: TrainingData) -> bool:
        return data.lags > 0

    def split(self) -> Split:
        """Enough rows for one whole forecast, so that every step is judged."""
        return self.data.splitter.report(self.data.n_outputs, least=self.data.options.horizon)

    def try_out(self, rows: Array, progress: Progress) -> Trial[ForecastSettings]:
        data, first = self.data.take(rows), self._next_row.try_out(rows, self._first(progress))
        progress("tuning the forecasts", _HALF)
        work = Forecasting(data, self._clock)
        forecaster, steps = work.fit(work.tune())

        def findings(exam: Exam) -> Findings:
            by_landmarks = forecaster.horizon == 1 and _first_by_landmarks(forecaster)
            return forecast_findings(
                data, forecaster, first.findings if by_landmarks else None, exam
            )

        fitted = replace(_with_smoother(first.fitted, data), forecaster=forecaster)
        return Trial(ForecastSettings(first.settings, steps), fitted, findings)

    def fit(self, settings: ForecastSettings, progress: Progress) -> Fitted:
        fitted = self._next_row.fit(settings.next_row, self._first(progress))
        return self._with_steps(fitted, settings.steps, progress)

    def tune_and_fit(self, progress: Progress) -> Fitted:
        fitted = self._next_row.tune_and_fit(self._first(progress))
        return self._with_steps(fitted, None, progress)

    def remarks(self, fitted: Fitted, report: dict[str, Any]) -> dict[str, Any]:
        forecaster, options = fitted.forecaster, self.data.options
        warnings = self._next_row.remarks(fitted, report).get("warnings", [])
        if forecaster.horizon > 1 and "forecast" not in report:
            warnings.append("There are too few rows to check the forecasts or their intervals.")
        names = ("learner", "decoder", "own_learners", "metric", "min_precision", "lambda2")
        given = [name for name in names if getattr(options, name) != getattr(type(options), name)]
        if given and (forecaster.horizon > 1 or not _first_by_landmarks(forecaster)):
            which = "the first step" + " of a history without times" * bool(forecaster.dated)
            which = "the landmark model" if forecaster.serves_next_row() else which
            warnings.append(
                f"The choice of {' and '.join(given)} shapes only {which}. Forecasts otherwise "
                "come from the blend of forecasters."
            )
        section = report.get("forecast") or empty_section(forecaster.horizon)
        section |= {"calendar": bool(forecaster.dated), "latest": _latest(self.data)}
        assert isinstance(forecaster, BlendedForecaster)
        section |= blend_section(forecaster, self.data)
        warnings += of_odd_series(self.data)
        return {"forecast": section, "steps": forecaster.horizon, "warnings": warnings}

    def _first(self, progress: Progress) -> Progress:
        return part_of(progress, 0.0, _HALF)

    def _with_steps(self, fitted: Fitted, steps: Tuned | None, progress: Progress) -> Fitted:
        progress("fitting the forecasts", _HALF)
        fitted = _with_smoother(fitted, self.data)
        work = Forecasting(self.data, self._clock)
        return replace(fitted, forecaster=work.fit(steps or work.tune())[0])


def _first_by_landmarks(forecaster: Forecasts) -> bool:
    return not (forecaster.dated or forecaster.serves_next_row())


def _with_smoother(fitted: Fitted, data: TrainingData) -> Fitted:
    """It fills the gaps of a history, whose rows are one step apart."""
    if not data.kind.continuous:
        return fitted
    Y = dense(data.Y)
    smoother = fit_smoother(Y, np.arange(len(Y)), plain_scale(Y), _MAX_STATE)
    return replace(fitted, pipeline=replace(fitted.pipeline, smoother=smoother))


def _terms(data: TrainingData) -> TimeTerms:
    return TimeTerms.of_spellings(data.encoder.spellings if data.encoder else {})


def _latest(data: TrainingData) -> dict[str, Any] | None:
    lags, k = data.lags, data.n_outputs
    if lags * k > _MAX_LATEST_CELLS:
        return None
    rows = np.vstack([dense(data.X[-1:]).reshape(lags, k), dense(data.Y[-1:])])
    latest = {"history": [[v if v == v else None for v in row] for row in rows[1:].tolist()]}
    if data.times is None or len(data.times) < lags:
        return latest
    return latest | {"times": _terms(data).spell(data.times[-lags:])}
