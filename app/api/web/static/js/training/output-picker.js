// Say what to predict, in any of the ways that an upload can.

import { fill, h } from "../dom.js";
import { count } from "../format.js";
import { choices, field, select } from "../widgets.js";
import { columnTable } from "./column-table.js";
import { named } from "./patterns.js";

/** The fields of an upload that this picker fills. */
export const PICKED_FIELDS = [
  "targets",
  "tags",
  "lags",
  "labels_file",
  "y_file",
  "ignore",
  "types",
];

/** Give {element, read}; read() gives those fields, or throws if no outputs are chosen. */
export function outputPicker({ columns, likely_targets, likely_tags, outputs_in_file }) {
  const names = columns.map(({ name }) => name);
  const picked = {
    outputs: new Set(named(names, likely_targets)),
    ignored: new Set(),
    types: new Map(),
  };
  const tags = select(
    names.map((name) => [name, name]),
    likely_tags[0],
  );
  const lags = h("input", { type: "number", min: 1, value: 1, required: true });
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
            ` (${some}) from ${count(features, "feature")}.`,
            !features && " With no features, the model fills in from outputs that you measure.",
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
        field("Rows to look back", lags, "Rows are in time order, and every column is an output."),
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

  const body = h("div.stack");
  let way = outputs_in_file
    ? "file"
    : likely_tags.length && !picked.outputs.size
      ? "tags"
      : "columns";
  function choose(chosen) {
    way = chosen;
    fill(body, ways[way].control, columnTable(columns, picked, way === "columns", recount));
  }
  choose(way);
  recount();

  const titles = Object.entries(ways).map(([name, { title }]) => [name, title]);
  return {
    element: h("div.stack.loose", choices("The outputs are", titles, way, choose), body),
    read: () => ({
      ...ways[way].read(),
      ...(picked.ignored.size && { ignore: JSON.stringify([...picked.ignored]) }),
      ...(picked.types.size && { types: JSON.stringify(Object.fromEntries(picked.types)) }),
    }),
  };
}
