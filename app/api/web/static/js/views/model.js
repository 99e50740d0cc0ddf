// One version of one model.

import { get, path } from "../api.js";
import { h } from "../dom.js";
import { figure, metricName, whole } from "../format.js";
import { LINKS_FETCHED, landmarksCard } from "../model/landmarks.js";
import { qualityCard } from "../model/quality.js";
import { tryCard } from "../model/try.js";
import { versionsCard } from "../model/versions.js";
import { badge, facts } from "../widgets.js";

export async function modelView({ id, query, reload }) {
  const asked = query.has("version") ? path`?version=${query.get("version")}` : "";
  const model = await get(path`models/${id}` + asked);
  const [report, { landmarks }, feeds] = await Promise.all([
    get(path`models/${id}/report?version=${model.version}`),
    get(path`models/${id}/landmarks?version=${model.version}`),
    get(path`models/${id}/feeds?version=${model.version}&limit=${LINKS_FETCHED}`),
  ]);
  const score = report.metrics[report.metric];
  const isLive = model.version === model.live_version;
  return [
    h(
      "header.row.apart",
      h(
        "div",
        h("h1", model.name),
        h(
          "p.row",
          h("span.muted", `Version ${model.version}`),
          isLive ? badge("live") : h("span.badge", "not live"),
        ),
      ),
      facts([
        ["Features", whole(model.feature_names.length)],
        ["Landmarks", whole(model.n_landmarks)],
        [model.task === "classification" ? "Labels" : "Outputs", whole(model.output_names.length)],
        score != null && [metricName(report.metric), figure(score)],
      ]),
    ),
    h("p.verdict", report.verdict),
    qualityCard(model, report),
    landmarksCard(model, landmarks, feeds.landmarks),
    tryCard(model, landmarks),
    versionsCard(model, reload),
  ];
}
