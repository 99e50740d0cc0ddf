// One job, followed to its end.

import { call, get, path } from "../api.js";
import { fill, h } from "../dom.js";
import { capital, setting, when } from "../format.js";
import { datasetSummary } from "../training/dataset-summary.js";
import {
  action,
  badge,
  button,
  card,
  errorNotice,
  heading,
  pause,
  warningList,
} from "../widgets.js";

export const isUnfinished = (job) => job.state === "queued" || job.state === "running";

export const progressText = ({ state, progress }) =>
  state === "queued"
    ? "Waiting for a worker"
    : `${capital(progress.stage)} · ${Math.round(100 * progress.fraction)}%`;

const kept = ({ inherited, options }) =>
  inherited.map((name) => `${name} ${setting(options[name])}`).join("; ");

async function outcome(job) {
  if (job.state !== "succeeded") {
    const again = path`#/train?dataset=${job.dataset_id}&model=${job.model}`;
    return [
      job.error ? errorNotice(job.error) : h("p", "The job was cancelled, and made no version."),
      h("p", h("a.button", { href: again }, "Train again on this data set")),
    ];
  }
  if (job.version_deleted)
    return [h("p", `The job made version ${job.version}, which has since been deleted.`)];
  const address = path`#/models/${job.model}?version=${job.version}`;
  return get(path`models/${job.model}/report?version=${job.version}`).then(
    ({ verdict }) => [
      h("p.verdict", verdict),
      job.inherited.length > 0 && h("p", `Kept from the version that was live: ${kept(job)}.`),
      warningList(job.warnings),
      h(
        "p",
        job.activated
          ? `Version ${job.version} went live.`
          : `Version ${job.version} is stored, but did not go live. Its page can make it live.`,
      ),
      h("p", h("a.button.primary", { href: address }, `Open version ${job.version}`)),
    ],
    (error) => errorNotice(error.message),
  );
}

export async function jobView({ id, signal }) {
  let job = await get(path`jobs/${id}`);
  // The data set may have been deleted since; the job is still worth showing.
  const dataset = await get(path`datasets/${job.dataset_id}`).catch(() => null);
  const state = h("span", { role: "status" });
  const meter = h("progress", { "aria-label": "Training" });
  const stage = h("p");
  const outlet = h("div.stack");
  const connection = h("div.stack");
  const cancel = action(outlet, () => call("POST", path`jobs/${id}/cancel`));
  const body = h(
    "div.stack",
    meter,
    h("div.row.apart", stage, button("Cancel job", cancel)),
    h("p.hint", "Training goes on if you close this page."),
  );

  async function follow() {
    while (isUnfinished(job) && !signal.aborted) {
      if (state.textContent !== job.state) fill(state, badge(job.state));
      stage.textContent = progressText(job);
      if (job.state === "running") meter.value = job.progress.fraction;
      try {
        job = await get(path`jobs/${id}?wait=1`);
        fill(connection);
      } catch (error) {
        fill(connection, errorNotice(`${error.message} This page keeps trying.`));
        await pause(2);
      }
    }
    if (signal.aborted) return;
    fill(state, badge(job.state));
    fill(body, await outcome(job));
  }

  const following = follow();
  if (!isUnfinished(job)) await following;
  return [
    heading(`Training ${job.model}`, h("p.row", h("span.muted", when(job.created_at)), state)),
    h("div.card", body, outlet, connection),
    dataset && card("Data set", dataset.name, datasetSummary(dataset)),
  ];
}
