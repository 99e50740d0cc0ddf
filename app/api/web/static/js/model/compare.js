// Two versions side by side: as each was reported, or judged on the same rows.

import { call, get, path, upload } from "../api.js";
import { h } from "../dom.js";
import { figure, isLoss, metricName, setting, whole } from "../format.js";
import {
  clipped,
  dropZone,
  field,
  loader,
  notices,
  select,
  table,
  uploadProgress,
} from "../widgets.js";

/** Each row is [title, first, second, change]. */
const sideBySide = (title, versions, rows) =>
  table(
    [
      [title, (row) => row[0]],
      ...versions.map((version, i) => [
        `Version ${version}`,
        (row) => row[i + 1],
        ".number.wrapping",
      ]),
      ["Change", (row) => row[3], ".number.optional"],
    ],
    rows,
    ".dense",
  );

function measured(title, key, first, second) {
  const gap = first == null || second == null ? 0 : second - first;
  const better = gap > 0 !== isLoss(key);
  const change =
    gap !== 0 &&
    h(
      better ? "span.better" : "span.worse",
      { title: better ? "Better" : "Worse" },
      `${gap > 0 ? "+" : "−"}${figure(Math.abs(gap), 2)}`,
    );
  return [title, figure(first), figure(second), change];
}

const metricRows = ([first, second]) =>
  Object.keys({ ...first.metrics, ...second.metrics }).map((key) =>
    measured(metricName(key), key, first.metrics[key], second.metrics[key]),
  );

function asReported(pair) {
  const row = (title, of) => [title, ...pair.map(of)];
  const differing = Object.keys({ ...pair[0].options, ...pair[1].options })
    .map((name) => row(name, ({ options }) => setting(options[name])))
    .filter(([, first, second]) => first !== second);
  return [
    sideBySide(
      "As trained",
      pair.map(({ version }) => version),
      [
        row("Features", (it) => whole(it.n_features)),
        row("Outputs", (it) => whole(it.n_outputs)),
        row("Landmarks", (it) => whole(it.n_landmarks)),
        ...differing,
        ...metricRows(pair),
      ],
    ),
    h(
      "p.hint",
      "Each version was measured on held-out rows of its own data, so a change may come from the rows.",
    ),
  ];
}

function asJudged({ versions, outputs, verdict, warnings }) {
  const numbers = versions.map(({ version }) => version);
  return [
    h("p.verdict", verdict),
    notices(warnings),
    sideBySide("On the same rows", numbers, metricRows(versions)),
    outputs.length > 0 &&
      sideBySide(
        `Largest changes in ${metricName(outputs[0].metric)}`,
        numbers,
        outputs.map(({ name, metric, values }) => measured(clipped(name), metric, ...values)),
      ),
  ];
}

/** The upload field that reads a file as the first of their data sets that is left was read. */
async function like(versions) {
  for (const { dataset_id: id } of versions)
    if (await get(path`datasets/${id}`).catch(() => null)) return { like: id };
}

/** The upload fields that find a model's outputs in a file, with no data set to go by. */
function byNames({ task, lags, feature_names: inputs, output_names: names }, preview) {
  const series = lags ? { lags } : {};
  if (preview.outputs_in_file) return series;
  // A category's outputs are named COLUMN=VALUE.
  const outputs = new Set(names.flatMap((name) => [name, name.split("=")[0]]));
  const others = preview.columns.map(({ name }) => name).filter((it) => !inputs.includes(it));
  const targets = others.filter((name) => outputs.has(name));
  if (targets.length) return { ...series, targets: JSON.stringify(targets) };
  const likely = others.filter((name) => preview.likely_tags.includes(name));
  const tags = likely.length ? likely : others;
  if (task === "classification" && tags.length === 1)
    return { ...series, tags: JSON.stringify(tags) };
  throw new Error(
    "Both versions' data sets are deleted, and the file does not show which columns hold the outputs. Use `landmark compare` with --tags or --targets.",
  );
}

export function comparison({ name, version, live_version: live, versions }) {
  const other =
    live && live !== version ? live : (versions.findLast((it) => it < version) ?? versions[1]);
  const options = versions.toReversed().map((it) => [it, `Version ${it}`]);
  const pickers = [other, version]
    .sort((a, b) => a - b)
    .map((chosen) => select(options, chosen, { onchange: refresh }));
  const chosen = () => pickers.map((picker) => Number(picker.value));
  const details = (number) => get(path`models/${name}?version=${number}`);
  const [reported, judged] = [h("div.stack"), h("div.stack", { "aria-live": "polite" })];
  let file = null;

  async function onFile(versions) {
    const send = (route, fields) =>
      upload(route, { ...fields, file }, uploadProgress(judged, file.name));
    const pair = await Promise.all(versions.toReversed().map(details));
    const fields = (await like(pair)) ?? byNames(pair[0], await send("datasets/preview"));
    const { id } = await send("datasets", fields);
    try {
      return await call("POST", path`models/${name}/compare`, { dataset_id: id, versions });
    } finally {
      await call("DELETE", path`datasets/${id}`);
    }
  }
  const judge = loader(
    judged,
    async () => file && onFile(chosen()),
    (reply) => reply && asJudged(reply),
  );
  const report = loader(reported, () => Promise.all(chosen().map(details)), asReported);
  function refresh() {
    report();
    judge();
  }
  report();
  const zone = dropZone(
    "Judge both on a test file",
    "Rows with their true outputs, laid out like the training file. The file is not kept.",
    (dropped) => {
      file = dropped;
      judge();
    },
  );
  return h(
    "div.stack",
    h("h3", "Side by side"),
    h("div.fields.compact.wide", field("Compare", pickers[0]), field("With", pickers[1])),
    h("div.split", reported, h("div.stack", zone, judged)),
  );
}
