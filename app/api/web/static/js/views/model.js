// One version of one model, led by what the model is for.

import { get, path, routeOf } from "../api.js";
import { h } from "../dom.js";
import { figure, headline, percent, when } from "../format.js";
import { forecastCard, stepsCard } from "../model/forecast.js";
import { landmarksCard } from "../model/landmarks.js";
import { outputsCard } from "../model/outputs.js";
import { planCard } from "../model/plan.js";
import { qualityCard } from "../model/quality.js";
import { scoreFileCard } from "../model/score-file.js";
import { thresholdCard, thresholdSetting } from "../model/threshold.js";
import { tryCard } from "../model/try.js";
import { versionsCard } from "../model/versions.js";
import { PURPOSES, purposeOf } from "../purposes.js";
import { badge, button, card, errorNotice, facts, warningList } from "../widgets.js";

const MOST_VERSIONS = 1000;

/** Null for a refusal with one of these statuses. */
const unless =
  (...statuses) =>
  (error) =>
    statuses.includes(error.status) ? null : Promise.reject(error);

function figures(report) {
  const { metrics, forecast } = report;
  const main = headline(report);
  if (forecast?.horizon > 1 && forecast.rmse != null) {
    return [
      ["RMSE, all steps", figure(forecast.rmse)],
      ["Repeating the last row", figure(forecast.last_value_rmse)],
    ];
  }
  return [
    main,
    metrics.precision != null && ["Precision", percent(metrics.precision)],
    metrics.recall != null && ["Recall", percent(metrics.recall)],
    metrics.mae != null && ["MAE", figure(metrics.mae)],
  ];
}

function header(model, purpose, report) {
  const isLive = model.version === model.live_version;
  return h(
    "header.row.apart",
    h(
      "div.stack.tight",
      h(
        "div.row",
        h("h1", model.name),
        h("span.muted", `Version ${model.version}`),
        isLive ? badge("live") : h("span.badge", "not live"),
      ),
      h("p.muted", `${PURPOSES[purpose].summary(model)}. Trained ${when(model.created_at)}.`),
    ),
    facts(figures(report)),
  );
}

/** The verdict's first sentence, which says whether the model beats the trivial answer. */
function opening({ verdict, forecast, n_rows }) {
  const [first] = verdict.split(/(?<=\)\.) /);
  return forecast?.horizon > 1 && n_rows ? first.replace(/^The/, "One row ahead, the") : first;
}

const jumpTo = (section) =>
  button(
    section.ariaLabel,
    () => {
      section.tabIndex = -1;
      section.focus({ preventScroll: true });
      section.scrollIntoView();
    },
    ".quiet",
  );

export async function modelView({ id, query, reload }) {
  const asked = query.has("version") ? path`?version=${query.get("version")}` : "";
  const model = await get(path`models/${id}` + asked);
  const purpose = purposeOf(model);
  const { costs, budget, max_error } = model.options;
  const isPlanned = purpose === "measuring" || costs || budget || max_error;
  const [report, { landmarks }, history, plan, job] = await Promise.all([
    get(routeOf(model, "report")),
    get(routeOf(model, "landmarks")),
    get(path`models/${id}/versions?limit=${MOST_VERSIONS}`),
    isPlanned && get(routeOf(model, "plan")).catch(unless(409)),
    // It knows how the version differs from the one that was live. A predict key may not ask.
    model.job_id && get(path`jobs/${model.job_id}`).catch(unless(403, 404)),
  ]);

  const threshold = thresholdSetting();
  const planned = plan && planCard(model, plan);
  const forecast = model.lags > 0 && forecastCard(model, report.forecast ?? { horizon: 1 });
  const versions = versionsCard(model, history, reload);
  const cards = [
    purpose === "measuring" && planned,
    forecast ? forecast.element : tryCard(model, landmarks, threshold),
    scoreFileCard(model, purpose, threshold, forecast ? forecast.showFile : null),
    purpose !== "measuring" && planned,
    report.forecast && stepsCard(report.forecast),
    !model.lags && thresholdCard(report, threshold),
    outputsCard(model, PURPOSES[purpose].output),
    qualityCard(model, report),
    versions,
  ].filter(Boolean);
  const jumps = cards.map(jumpTo);

  // This one can be slow to come, and may have nothing to show.
  landmarksCard(model, landmarks)
    .catch((error) => card("Landmarks", null, errorNotice(error.message)))
    .then((section) => {
      if (!section) return;
      versions.after(section);
      jumps.at(-1).after(jumpTo(section));
    });

  const retrain = path`#/train?model=${model.name}&version=${model.version}`;
  return [
    header(model, purpose, report),
    h("p.verdict", opening(report)),
    warningList([...report.warnings, ...(job?.warnings ?? [])]),
    h(
      "div.jumps",
      h("div", { role: "group", "aria-label": "On this page" }, jumps),
      h("a.button", { href: retrain }, "Retrain"),
    ),
    h("div.stack.loose", cards),
  ];
}
