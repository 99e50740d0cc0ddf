// The list of jobs, kept current while any of them is unfinished.

import { path } from "../api.js";
import { fill, h } from "../dom.js";
import { when } from "../format.js";
import { pageOf } from "../paging.js";
import { badge, clipped, empty, errorNotice, heading, pause, table } from "../widgets.js";
import { isUnfinished, progressText } from "./job.js";

function detail(job) {
  if (job.state === "succeeded") {
    const href = path`#/models/${job.model}?version=${job.version}`;
    return h("a", { href }, `version ${job.version}`);
  }
  return clipped(isUnfinished(job) ? progressText(job) : (job.error ?? ""));
}

export async function jobsView({ query, signal }) {
  const { items, total, pager } = await pageOf("jobs", query);
  if (!total) {
    const train = h("a.button.primary", { href: "#/train" }, "Train a model");
    return [heading("Jobs"), empty("No jobs yet", "Each training run is listed here.", train)];
  }
  const status = new Map(items.map(({ id }) => [id, { state: h("span"), detail: h("span") }]));
  const outlet = h("div.stack");

  // Only the cells of unfinished jobs are redrawn, so the keyboard keeps its place.
  function draw(jobs) {
    for (const job of jobs.filter(({ id }) => status.has(id))) {
      fill(status.get(job.id).state, badge(job.state));
      fill(status.get(job.id).detail, detail(job));
      if (!isUnfinished(job)) status.delete(job.id);
    }
  }

  async function keepCurrent() {
    for (await pause(2); status.size && !signal.aborted; await pause(2)) {
      try {
        draw((await pageOf("jobs", query)).items);
        fill(outlet);
      } catch (error) {
        fill(outlet, errorNotice(error.message));
      }
    }
  }

  const list = table(
    [
      [
        "Job for",
        (job) => h("a", { href: path`#/jobs/${job.id}` }, h("strong", clipped(job.model))),
      ],
      ["State", (job) => status.get(job.id).state],
      ["Detail", (job) => status.get(job.id).detail],
      ["Submitted", (job) => when(job.created_at), ".number.optional"],
    ],
    items,
  );
  draw(items);
  keepCurrent();
  return [heading("Jobs"), outlet, h("div.card", list, pager)];
}
