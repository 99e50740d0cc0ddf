// From a file, or an earlier data set, to a running job.

import { call, get, path } from "../api.js";
import { fill, h } from "../dom.js";
import { datasetSummary } from "../training/dataset-summary.js";
import { newDataset } from "../training/new-dataset.js";
import { optionFields, requestSchemas } from "../training/option-fields.js";
import { action, card, disclosure, field, heading } from "../widgets.js";

const nameFor = (fileName) =>
  fileName
    .replace(/\..*/, "")
    .normalize("NFKD")
    .replace(/\p{Mark}/gu, "")
    .replace(/[^\w-]+/g, "-")
    .replace(/^[_-]+|-+$/g, "")
    .slice(0, 64);

export async function trainView({ query, signal }) {
  const [schemas, models, earlier] = await Promise.all([
    requestSchemas(),
    get("models?limit=1000"),
    query.has("dataset") && get(path`datasets/${query.get("dataset")}`),
    // Finds out now, not after a long upload, whether a key is needed.
    get("jobs?limit=1"),
  ]);
  const rule = "Letters, digits, dots, dashes and underscores.";
  const name = h("input", {
    required: true,
    // A pattern attribute is read in a mode that refuses a bare dash at the end of a class.
    pattern: schemas.job.model.pattern.replaceAll("-]", "\\-]"),
    title: rule,
    autocomplete: "off",
    value: query.get("model") ?? (earlier ? nameFor(earlier.name) : ""),
    oninput: () => {
      name.classList.add("edited");
      warnIfTaken();
    },
  });
  const taken = h("div.stack", { role: "status" });
  function warnIfTaken() {
    const model = models.items.find((it) => it.name === name.value);
    fill(
      taken,
      model?.live_version &&
        h(
          "p.notice",
          `${model.name} exists. Unless Activate is off, the new version replaces version ` +
            `${model.live_version} as the live one.`,
        ),
    );
  }
  warnIfTaken();
  const options = optionFields(schemas.job, ["dataset_id", "model"]);
  const outlet = h("div.stack");
  const last = card(
    earlier ? "Train" : "3. Train",
    null,
    h("div.fields", field("Model name", name, rule)),
    taken,
    disclosure("Options (tuned for you unless set)", options.element),
    h("p", h("button.primary", "Start training")),
    outlet,
  );
  last.hidden = !earlier;

  const source = earlier
    ? { elements: card("Data set", earlier.name, datasetSummary(earlier)), create: () => earlier }
    : newDataset(schemas.upload, (file) => {
        last.hidden = !file;
        if (file && !name.classList.contains("edited")) name.value = nameFor(file.name);
        warnIfTaken();
      });

  const start = action(outlet, async () => {
    const dataset = await source.create(outlet);
    const job = await call("POST", "jobs", {
      dataset_id: dataset.id,
      model: name.value,
      ...options.read(),
    });
    if (!signal.aborted) location.hash = path`#/jobs/${job.id}`;
  });
  const onsubmit = (event) => (last.hidden ? event.preventDefault() : start(event));
  return [heading("Train a model"), h("form.stack.loose", { onsubmit }, source.elements, last)];
}
