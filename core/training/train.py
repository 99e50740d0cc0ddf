"""From a data set and a job's options to a model with its report."""

from dataclasses import asdict, replace

from core.data.dataset import Dataset
from core.encoders.features import FeatureEncoder
from core.model import Model
from core.options import Options
from core.progress import Progress, no_progress, part_of, watching
from core.training.data import Fixed
from core.training.fit import check_lambda1
from core.training.many_labels.report import unused_options
from core.training.plan import make_plan, missed_error
from core.training.preparation import describe_split, training_data, warnings_about
from core.training.ranges import training_ranges
from core.training.ranking import ready_for_ranking
from core.training.report.measures import empty_report, summary
from core.training.report.tagging import out_of_reach
from core.training.routes import tune_measure_and_fit
from core.training.series.summary import with_forecasts
from core.training.text import OpenTextModel, cut_texts, embed_texts, text_model_of_environment


def train(
    dataset: Dataset,
    options: Options,
    progress: Progress | None = None,
    open_text_model: OpenTextModel = text_model_of_environment,
) -> Model:
    """Tune on most rows, report on the rest, then fit on all of them."""
    with watching(progress or no_progress) as watched:
        return _train(dataset, options, watched, open_text_model)


def _train(
    dataset: Dataset, options: Options, progress: Progress, open_text_model: OpenTextModel
) -> Model:
    embeddings = []
    if options.embeddings:
        embeddings = embed_texts(dataset.features, open_text_model, part_of(progress, 0.0, 0.3))
        progress = part_of(progress, 0.3, 1.0)
    progress("encoding the inputs", 0.0)
    if options.task == "auto" and dataset.task == "regression":
        task_options = replace(options, task="regression")
    else:
        task_options = options
    encoder = FeatureEncoder.fit(dataset.features, dataset.ignored, embeddings)
    fixed = Fixed(weighting="plain" if encoder.scaled else None)
    data = training_data(dataset, encoder.transform(dataset.features), task_options, fixed)
    data = ready_for_ranking(data, dataset.output_names, encoder)
    check_lambda1(data)
    # A forecaster takes about as long as all the rest.
    whole, end = progress, 0.5 if options.horizon > 1 or dataset.times is not None else 0.97
    progress = part_of(whole, 0.0, end)
    fitted, evidence = tune_measure_and_fit(data, dataset.output_names, progress)
    report, by_output = empty_report(data), {"support": data.kind.support(data.Y)}
    if evidence:
        report = summary(replace(evidence, n_own=fitted.chosen.get("own_learners", 0)), data)
        by_output |= evidence.model.outputs()
    report["split"] = describe_split(dataset, data)
    report["warnings"] += cut_texts(dataset.features, embeddings)
    report["warnings"] += out_of_reach(options.min_precision, fitted.chosen.get("tuned_precision"))
    report["warnings"] += warnings_about(dataset, data) + unused_options(data)
    progress("planning what to measure", 1.0)
    plan = make_plan(
        data, fitted.params, fitted.pipeline.landmarks, evidence.landmarks if evidence else None
    )
    report["warnings"] += missed_error(data, report)
    model = Model(
        encoder=encoder,
        pipeline=fitted.pipeline,
        output_names=list(dataset.output_names),
        weights=fitted.weights,
        lags=dataset.lags,
        options=asdict(options),
        chosen=fitted.chosen,
        report=report,
        by_output=by_output,
        plan=plan and [step | {"name": dataset.output_names[step["index"]]} for step in plan],
        tags=dataset.tags,
        ranges=training_ranges(dataset, data),
    )
    return with_forecasts(model, data, dataset, part_of(whole, end, 1.0)) if data.lags else model
