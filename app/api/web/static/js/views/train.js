// From a purpose and a file, or from an earlier data set, to a running job.

import { call, get, path } from "../api.js";
import { fill, h, uniqueId } from "../dom.js";
import { PURPOSES, purposeOf } from "../purposes.js";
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

function purposeCard(chosen, onchange) {
  const name = uniqueId();
  const tile = ([key, { title, pitch }]) =>
    h(
      "label",
      h(
        "strong",
        h("input", { type: "radio", name, checked: key === chosen, onchange: () => onchange(key) }),
        title,
      ),
      h("span.hint", pitch),
    );
  return card(
    "1. What is the job?",
    null,
    h("div.tiles", { role: "radiogroup", "aria-label": "Job" }, Object.entries(PURPOSES).map(tile)),
  );
}

/** Give {element, read, suggest}: a field that says if the name is taken. */
function nameField(pattern, models, given) {
  const rule = "Letters, digits, dots, dashes and underscores.";
  const taken = h("div.stack", { role: "status" });
  let edited = Boolean(given);
  const input = h("input", {
    required: true,
    // A pattern attribute is read in a mode that refuses a bare dash at the end of a class.
    pattern: pattern.replaceAll("-]", "\\-]"),
    title: rule,
    autocomplete: "off",
    value: given,
    oninput: () => {
      edited = true;
      warnIfTaken();
    },
  });
  function warnIfTaken() {
    const model = models.find((it) => it.name === input.value);
    const text =
      model?.live_version &&
      `${model.name} exists. The new version replaces version ${model.live_version} as the live one, unless Activate or Only if better holds it back. With Only if better, options that you leave alone are that version's.`;
    fill(taken, text && h("p.notice", text));
  }
  function suggest(fileName) {
    if (!edited) input.value = nameFor(fileName);
    warnIfTaken();
  }
  warnIfTaken();
  return {
    element: [h("div.fields", field("Model name", input, rule)), taken],
    read: () => input.value,
    suggest,
  };
}

/** The address may name a `job`, a `dataset` to train on, or a `model` and `version` to retrain. */
export async function trainView({ query, signal }) {
  const [schemas, models, datasets, earlier, previous] = await Promise.all([
    requestSchemas(),
    get("models?limit=1000"),
    // This also finds out now, not after a long upload, whether a key is needed.
    get("datasets?limit=1000"),
    query.has("dataset") && get(path`datasets/${query.get("dataset")}`),
    query.has("version") && get(path`models/${query.get("model")}?version=${query.get("version")}`),
  ]);
  const name = nameField(schemas.job.model.pattern, models.items, query.get("model"));
  const options = optionFields(
    schemas.job,
    ["dataset_id", "model"],
    previous ? { ...previous.options, only_if_better: true } : {},
  );
  const settings = h("div.stack");
  const outlet = h("div.stack");
  const known = earlier || previous;
  const last = card(
    known ? "Train" : "4. Train",
    previous && `The options are those of version ${previous.version}.`,
    name.element,
    settings,
    h("p", h("button.primary", "Start training")),
    outlet,
  );
  last.hidden = !earlier;

  const base = previous && datasets.items.find(({ id }) => id === previous.dataset_id);
  const source = earlier
    ? { element: card("Data set", earlier.name, datasetSummary(earlier)), create: () => earlier }
    : newDataset(schemas.upload, datasets.items, { numbered: !known, base }, (file) => {
        last.hidden = !file;
        if (file) name.suggest(file.name);
      });
  if (earlier) name.suggest(earlier.name);

  function choose(purpose) {
    const shown = [...PURPOSES[purpose].options, ...(previous ? ["only_if_better"] : [])];
    fill(
      settings,
      options.element((option) => shown.includes(option)),
      disclosure(
        "Expert options (tuned for you unless set)",
        options.element((option) => !shown.includes(option)),
      ),
    );
    source.element.hidden = false;
    source.setPurpose?.(purpose);
  }
  const purpose = known
    ? purposeOf(known)
    : Object.keys(PURPOSES).find((it) => it === query.get("job"));
  source.element.hidden = true;
  if (purpose) choose(purpose);

  /** With `only_if_better`, the service takes what is left out from the live version. */
  async function asked() {
    const [filled, edited] = [options.read(), options.edited()];
    if (!filled.only_if_better) return filled;
    if (!previous) return edited;
    const route = path`models/${previous.name}?version=${previous.version}`;
    const { live_version: live } = await get(route);
    if (name.read() === previous.name && live === previous.version)
      return { ...edited, only_if_better: true };
    // The form shows another version's options, and its empty fields count too.
    const defaults = Object.entries(schemas.job).map(([key, it]) => [key, it.default ?? null]);
    return { ...Object.fromEntries(defaults), ...filled };
  }
  const start = action(outlet, async () => {
    const dataset = await source.create(outlet);
    const job = await call("POST", "jobs", {
      ...(await asked()),
      dataset_id: dataset.id,
      model: name.read(),
    });
    if (!signal.aborted) location.hash = path`#/jobs/${job.id}`;
  });
  const onsubmit = (event) => (last.hidden ? event.preventDefault() : start(event));
  const again =
    !earlier &&
    base &&
    h(
      "a",
      { href: path`#/train?model=${previous.name}&version=${previous.version}&dataset=${base.id}` },
      "Train again on the same rows",
    );
  return [
    heading(previous ? `Retrain ${previous.name}` : "Train a model", again),
    h(
      "form.stack.loose",
      { onsubmit },
      !known && purposeCard(purpose, choose),
      source.element,
      last,
    ),
  ];
}
