// Drop a file, see its first lines with their predictions, and download all of it.

import { postForm, routeOf } from "../api.js";
import { h } from "../dom.js";
import { parseRows, save } from "../files.js";
import { count, figure, whole } from "../format.js";
import { optionFields, requestSchemas } from "../training/option-fields.js";
import {
  button,
  card,
  clipped,
  debounced,
  disclosure,
  dropZone,
  loader,
  notices,
  table,
  uploadProgress,
} from "../widgets.js";

const PREVIEW = { bytes: 2 ** 20, rows: 5, columns: 8 };

// The title, what the file holds, the ending of the reply's name, and the request's fields.
const BY_PURPOSE = {
  tagging: [
    "Tag a file",
    "It needs the columns that the model reads, and comes back with a column of tags.",
    "tagged",
    { include: "labels" },
  ],
  measuring: [
    "Fill in a file",
    "It holds the outputs that you measured, and comes back with all of them.",
    "filled",
    {},
  ],
  forecasting: [
    "Forecast from a file",
    "It is laid out like the training file. The forecast starts after its last row.",
    "forecast",
    { forecast: true },
  ],
  numbers: [
    "Predict for a file",
    "It needs the columns that the model reads, and comes back with every output.",
    "predicted",
    {},
  ],
};

async function preview(blob, hasKept) {
  const [names, ...rows] = parseRows(
    (await blob.slice(0, PREVIEW.bytes).text()).replace(/^\uFEFF/, ""),
  );
  // The slice may end within a row.
  const shown = rows.slice(0, blob.size > PREVIEW.bytes ? -1 : undefined).slice(0, PREVIEW.rows);
  const places = [...names.keys()];
  // The first columns say which row it is. Predictions come last if columns were kept before them.
  places.splice(hasKept ? 2 : PREVIEW.columns, Math.max(names.length - PREVIEW.columns, 0));
  const cell = (text = "") =>
    clipped(/^-?\d+\.\d{5,}$/.test(text) ? figure(Number(text), 5) : text);
  return [
    table(
      places.map((j) => [clipped(names[j]), (row) => cell(row[j])]),
      shown,
      ".dense.preview",
    ),
    places.length < names.length &&
      h("p.hint", `${places.length} of its ${whole(names.length)} columns.`),
  ];
}

/** `onScored` gets the fields of each request that succeeded. */
export function scoreFileCard(model, purpose, threshold, onScored) {
  const [title, lead, ending, own] = BY_PURPOSE[purpose];
  const usual = {
    ...own,
    // A sparse file has no columns to copy, and a filled one already repeats what was measured.
    ...(!model.sparse && model.n_features && !model.lags && { keep: "*" }),
    ...(model.lags && model.task === "regression" && { include: "predictions,intervals" }),
  };
  const result = h("div.stack", { "aria-live": "polite" });
  const settings = h("div.stack", { onchange: () => file && score() });
  let options = { read: () => usual };
  let file = null;

  const score = loader(
    result,
    async () => {
      if (!file) return null;
      const fields = { threshold: threshold.value, ...options.read(), file };
      const { blob, header } = await postForm(
        routeOf(model, "predictions"),
        fields,
        uploadProgress(result, file.name),
      );
      onScored?.(fields);
      const name = `${fields.file.name.replace(/\..*/, "")}-${ending}.csv`;
      const rule = fields.threshold == null ? "" : `, at threshold ${fields.threshold}`;
      return [
        h(
          "div.row",
          button(`Download ${name}`, () => save(blob, name), ".primary.wrapping"),
          h("span.muted", count(Number(header("Landmark-Rows")), "row"), rule),
        ),
        notices(JSON.parse(header("Landmark-Warnings"))),
        await preview(blob, Boolean(fields.keep)),
      ];
    },
    (content) => content,
  );
  threshold.watch(debounced(() => file && score(), 600));

  const more = disclosure("What to write, and how to read the file", settings);
  const showSettings = loader(settings, requestSchemas, ({ scoring }) => {
    options = optionFields(scoring, ["file", "version", "threshold"], usual);
    return options.element();
  });
  more.addEventListener("toggle", showSettings, { once: true });
  const zone = dropZone("Drop a file here, or choose one", null, (chosen) => {
    file = chosen;
    score();
  });
  return card(title, lead, zone, result, more);
}
