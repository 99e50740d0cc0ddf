// Say what to predict, in any of the ways that an upload can.

import { fill, h } from "../dom.js";
import { count } from "../format.js";
import { PURPOSES } from "../purposes.js";
import { choices, disclosure, field, select } from "../widgets.js";
import { columnTable } from "./column-table.js";
import { optionFields } from "./option-fields.js";
import { named } from "./patterns.js";

// A first guess that sees a trend, and leaves a short series enough rows to learn from.
const USUAL_LAGS = 12;
const ROWS_PER_LAG = 20;

/** The fields of an upload that this picker fills. */
export const PICKED_FIELDS = [
  "targets",
  "tags",
  "lags",
  "labels_file",
  "y_file",
  "ignore",
  "types",
  "groups",
  "time",
];

/** Give {element, read}; read() gives those fields, or throws if no outputs are chosen. */
export function outputPicker(
  { n_rows, columns, likely_targets, likely_tags, outputs_in_file },
  purpose,
  properties,
) {
  const names = columns.map(({ name }) => name);
  const suited = PURPOSES[purpose].ways;
  const numeric = columns.filter(({ kind }) => kind === "number" || kind === "boolean");
  const picked = {
    outputs: new Set(
      purpose === "measuring" ? numeric.map(({ name }) => name) : named(names, likely_targets),
    ),
    ignored: new Set(),
    types: new Map(),
  };
  const listed = names.map((name) => [name, name]);
  const tags = select(listed, likely_tags[0] ?? names.at(-1));
  const splitting = optionFields({
    groups: { ...properties.groups, listed },
    time: { ...properties.time, listed },
  });
  const lags = h("input", {
    type: "number",
    min: 1,
    value: Math.max(Math.min(USUAL_LAGS, Math.floor(n_rows / ROWS_PER_LAG)), 1),
    required: true,
  });
  const second = h("input", { type: "file", required: true });
  const tally = h("p", { role: "status" });

  function recount() {
    const features = names.length - picked.outputs.size - picked.ignored.size;
    const chosen = names.filter((name) => picked.outputs.has(name));
    const some = chosen.length > 3 ? `${chosen[0]} … ${chosen.at(-1)}` : chosen.join(", ");
    fill(
      tally,
      chosen.length
        ? [
            h("strong", count(chosen.length, "output")),
            purpose === "measuring"
              ? ` (${some}) to choose from. The other columns are left out.`
              : [
                  ` (${some}) from ${count(features, "feature")}.`,
                  !features &&
                    " With no features, the model fills in from outputs that you measure.",
                ],
          ]
        : "Tick the columns to predict. Shift-click ticks a range.",
    );
  }

  function targets() {
    if (!picked.outputs.size)
      throw new Error("No outputs are chosen. Tick the columns to predict.");
    return { targets: JSON.stringify(names.filter((name) => picked.outputs.has(name))) };
  }

  const ways = {
    ...(outputs_in_file && {
      file: {
        title: "As the file says",
        control: h("p", "This file names its outputs."),
        read: () => ({}),
      },
    }),
    columns: { title: "Columns", control: tally, read: targets },
    measured: {
      title: "Columns",
      control: tally,
      read() {
        const used = Object.values(splitting.read());
        const rest = names.filter((name) => !picked.outputs.has(name) && !used.includes(name));
        return { ...targets(), ignore: rest.length ? JSON.stringify(rest) : null };
      },
    },
    tags: {
      title: "A column of tags",
      control: h(
        "div.fields",
        field("Tags column", tags, "It lists each row's tags, like a|b or a, b."),
      ),
      read: () => ({ tags: tags.value }),
    },
    series: {
      title: "The next row of a series",
      control: h(
        "div.fields",
        field(
          "Rows to look back",
          lags,
          "A whole season, such as 24 for hourly rows, serves best. Every column of numbers is a series.",
        ),
      ),
      read: () => ({ lags: lags.value }),
    },
    second: {
      title: "A second file",
      control: field(
        "Second file",
        second,
        "A table of outputs, row for row, or a Mulan XML file that names them.",
      ),
      read: () => ({
        [/\.xml$/i.test(second.files[0].name) ? "labels_file" : "y_file"]: second.files[0],
      }),
    },
  };

  const offered = [...(outputs_in_file && purpose !== "forecasting" ? ["file"] : []), ...suited];
  const prefersColumns = offered[0] === "tags" && picked.outputs.size;
  const body = h("div.stack");
  let way = prefersColumns ? "columns" : offered[0];
  function choose(chosen) {
    way = chosen;
    const ticks = { outputs: ways[way].control === tally, ignored: way !== "measured" };
    fill(body, ways[way].control, columnTable(columns, picked, ticks, recount));
  }
  choose(way);
  recount();

  const titles = offered.map((name) => [name, ways[name].title]);
  return {
    element: h(
      "div.stack.loose",
      titles.length > 1 && choices("The outputs are", titles, way, choose),
      body,
      disclosure("Rows that belong together, or come in order of time", splitting.element()),
    ),
    read: () => ({
      ...splitting.read(),
      ...(picked.ignored.size && { ignore: JSON.stringify([...picked.ignored]) }),
      ...(picked.types.size && { types: JSON.stringify(Object.fromEntries(picked.types)) }),
      ...ways[way].read(),
    }),
  };
}
