"""From a data set and a job's options to a model with its report."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np

from core.arrays import Array
from core.data.dataset import Dataset
from core.data.splitter import MIN_ROWS_TO_REPORT
from core.encoders.features import FeatureEncoder
from core.encoders.table import Encoder
from core.model import Model
from core.model.drift import Extremes
from core.model.evaluation import served
from core.options import Options
from core.progress import Progress, no_progress, part_of, watching
from core.training.errors import settled
from core.training.gaps import training_gaps
from core.training.images import OpenImageModel, encode_images, image_model_of_environment
from core.training.naming import Naming
from core.training.plan import make_plan, missed_error
from core.training.preparation import describe_split, rows_of, training_data, warnings_about
from core.training.ranges import training_ranges
from core.training.report.exam import Exam
from core.training.report.sensors import sensor_remarks, sensor_sections
from core.training.report.summary import empty_report, out_of_reach, summary
from core.training.report.verdict import verdict
from core.training.tasks import task_for
from core.training.tasks.protocol import Fitted, Task
from core.training.text import (
    OpenTextModel,
    cut_texts,
    embed_texts,
    foreign_texts,
    text_model_of_environment,
)


def train(
    dataset: Dataset,
    options: Options,
    progress: Progress | None = None,
    open_text_model: OpenTextModel | None = None,
    open_image_model: OpenImageModel | None = None,
) -> Model:
    """Tune on most rows, report on the rest, then fit on all of them."""
    open_text_model = open_text_model or partial(text_model_of_environment, options.text_model)
    open_image_model = open_image_model or partial(image_model_of_environment, options.image_model)
    with watching(progress or no_progress) as watched:
        return _train(dataset, options, watched, open_text_model, open_image_model)


def _train(
    dataset: Dataset,
    options: Options,
    progress: Progress,
    open_text_model: OpenTextModel,
    open_image_model: OpenImageModel,
) -> Model:
    embeddings = []
    options.check_embeddings(column.kind for column in dataset.features.columns)
    images: Sequence[Encoder] = ()
    if dataset.features.strings and dataset.features.strings_of("image"):
        images = encode_images(dataset.features, open_image_model, part_of(progress, 0.0, 0.6))
        progress = part_of(progress, 0.6, 1.0)
    if options.embeddings:
        embeddings = embed_texts(dataset.features, open_text_model, part_of(progress, 0.0, 0.3))
        progress = part_of(progress, 0.3, 1.0)
    progress("encoding the inputs", 0.0)
    encoder = FeatureEncoder.fit(dataset.features, dataset.ignored, [*embeddings, *images])
    data = replace(training_data(dataset, encoder, options), naming=Naming.of(dataset))
    task, gaps = task_for(data), training_gaps(dataset, data)

    def as_model(fitted: Fitted, report: dict[str, Any], **more: Any) -> Model:
        return Model(
            encoder=encoder,
            pipeline=fitted.pipeline,
            output_names=list(dataset.output_names),
            weights=fitted.weights,
            lags=dataset.lags,
            options=asdict(options),
            chosen=fitted.chosen,
            forecaster=fitted.forecaster,
            tags=dataset.tags,
            vocabulary=dataset.vocabulary,
            report=report,
            gaps=gaps,
            **more,
        )

    report, by_output, tuned = empty_report(data), {"support": data.kind.support(data.Y)}, None
    if data.n_rows < MIN_ROWS_TO_REPORT:
        fitted = task.tune_and_fit(part_of(progress, 0.05, 0.9))
    else:
        tuning, held = task.split()
        trial = task.try_out(tuning, part_of(progress, 0.05, 0.55))
        progress("scoring on held-out rows", 0.55)
        ranges = {"outputs": Extremes.of(data.Y[tuning])} if data.kind.continuous else {}
        tried = as_model(trial.fitted, {}, ranges=ranges)
        exam = examine(tried, dataset, task, held)
        progress("comparing with baselines", 0.58)
        findings = trial.findings(exam) if exam.model.metrics() else None
        settings, tuned = trial.settings, (tuning, held, trial.fitted.pipeline.landmarks)
        measured = findings and summary(exam, findings) | sensor_sections(tried, exam.held)
        by_output |= exam.model.tally.outputs() if findings else {}
        # What the trial holds would add half to the peak of memory.
        del trial, tried
        exam.blocks.clear()
        fitted = task.fit(settings, part_of(progress, 0.65, 0.9))
        if findings and measured:
            report = measured | {
                "verdict": verdict(exam, findings, len(fitted.pipeline.scorer.learnt()))
            }

    progress("preparing to fill in from known outputs", 0.9)
    fitted = replace(fitted, pipeline=settled(fitted.pipeline))
    progress("planning what to measure", 0.95)
    plan = make_plan(data, fitted.params, fitted.pipeline.landmarks, task.plan_size, tuned)
    remarks = task.remarks(fitted, report)
    warnings = [
        *report["warnings"],
        *cut_texts(dataset.features, embeddings),
        *foreign_texts(dataset.features, embeddings),
        *out_of_reach(data, fitted.chosen.get("tuned_precision")),
        *warnings_about(dataset, data),
        *remarks.get("warnings", []),
        *missed_error(data, report),
    ]
    model = as_model(
        fitted,
        report=report | remarks | {"split": describe_split(dataset, data), "warnings": warnings},
        by_output=by_output,
        plan=plan and [step | {"name": dataset.output_names[step["index"]]} for step in plan],
        ranges=training_ranges(dataset, data),
    )
    return replace(model, report=model.report | sensor_remarks(model, data))


def examine(model: Model, dataset: Dataset, task: Task[Any], rows: Array) -> Exam:
    """The model's answers for these rows of the task's data, as `evaluate` would ask for them."""
    held = task.data.take(rows)
    # A series' earlier rows are the history that its forecasts start from.
    start = int(held.rows[0]) if dataset.lags else 0
    asked = rows_of(dataset, np.r_[np.arange(start), held.rows])
    found = served(model, asked, held.Y, start + np.arange(held.n_rows))
    blocks = (replace(block, rows=block.rows - start) for block in found)
    return Exam(held, blocks, model.pipeline.mean, model.output_names)
