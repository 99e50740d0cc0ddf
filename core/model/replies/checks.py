"""Whether a model can answer a question. What it cannot is refused, or else named in a notice."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from core.data.names import list_names
from core.errors import InputError
from core.model.replies.part import Answers, ReplyPart, reply_part, reply_parts
from core.model.replies.question import Question
from core.model.replies.reply import Notices
from core.outputs.scores import Ranked, listed
from core.reply_parts import REPLY_PARTS

if TYPE_CHECKING:
    from core.model.model import Model


def parts_for(model: "Model", question: Question, forecast: bool = False) -> list[ReplyPart]:
    """Raises InputError for a part that is not given."""
    parts = []
    for name in question.include:
        part = reply_part(name) if isinstance(name, str) and name in REPLY_PARTS else None
        if part is None or not _gives(model, part, forecast):
            giver = "forecast" if part and part.given_by(model) else f"{model.task} model"
            offered = [each.name for each in reply_parts() if _gives(model, each, forecast)]
            raise InputError(
                f"include has {name!r}, which a {giver} does not give; use {', '.join(offered)}."
            )
        parts.append(part)
    if question.threshold is not None and model.pipeline.kind.continuous:
        raise InputError("threshold applies to labels, and this model gives numbers; omit it.")
    return parts


def _gives(model: "Model", part: ReplyPart, forecast: bool) -> bool:
    return part.given_by(model) and (part.in_forecasts or not forecast)


def without_idle_threshold(model: "Model", question: Question) -> tuple[Question, Notices]:
    """For forecasts of numbers, which release 1.1.0 gave whatever the threshold."""
    if question.threshold is None or not model.pipeline.kind.continuous:
        return question, {}
    notice = "`threshold` had no effect: it applies to labels, and this model gives numbers."
    return replace(question, threshold=None), {notice: None}


def notices_on(answers: Answers, parts: list[ReplyPart], forecast: bool) -> Notices:
    """The settings that did not act, or not in full."""
    notices: Notices = {}
    if answers.question.repair and answers.model.pipeline.checker is None:
        notices[
            "`repair` did not set the outputs against each other: only a model of numbers without "
            "features or lags checks its readings, if this release trained it."
        ] = None
    for setting in answers.question.changed():
        if not any(setting in part.uses(answers.question) for part in parts):
            notices[_unused(answers.model, setting, forecast)] = None
        elif limit := _LIMITS.get(setting):
            notices |= limit(answers)
    return notices


def _unused(model: "Model", setting: str, forecast: bool) -> str:
    users = [
        f"`{part.name}`"
        for part in reply_parts()
        if setting in part.settings and _gives(model, part, forecast)
    ]
    if not users:
        return f"`{setting}` had no effect: a {model.task} model gives nothing that uses it."
    return f"`{setting}` had no effect on what `include` asks for; add {users[0]}, or omit it."


def _limits_of_threshold(answers: Answers) -> Notices:
    estimate, notices = answers.estimate, Notices()
    if categories := estimate.kind.categories:
        notices[
            f"`threshold` had no effect on {list_names(categories.names)}: of a category, the "
            "likeliest value is always given."
        ] = None
    if count := _n_scored(answers):
        cut = listed(estimate.expected())[:, -1] >= answers.question.threshold
        if (cut := cut if estimate.blank is None else cut & ~estimate.blank).any():
            notices[
                f"This model scores only a row's best {count} labels, and in some rows all of "
                "them reach `threshold`. No further label is on; raise it."
            ] = set(np.flatnonzero(cut).tolist())
    return notices


def _limits_of_top_k(answers: Answers) -> Notices:
    if not 0 < (count := _n_scored(answers)) < answers.question.count:
        return {}
    notice = (
        f"This model scores only a row's best {count} labels, so those after them are in no "
        f"order; set `top_k` to {count} or less."
    )
    return {notice: None}


def _n_scored(answers: Answers) -> int:
    """How many labels a row has scores for, or 0 if it has them for all."""
    scores = answers.estimate.values
    count = listed(scores).shape[1]
    return count if isinstance(scores, Ranked) and count < scores.width else 0


_LIMITS = {"threshold": _limits_of_threshold, "top_k": _limits_of_top_k}
