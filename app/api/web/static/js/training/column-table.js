// The file's columns: which are outputs, which are left out, and what type each has.

import { fill, h } from "../dom.js";
import { count, whole } from "../format.js";
import { button, clipped, select, table } from "../widgets.js";
import { matching } from "./patterns.js";

const KINDS = ["number", "boolean", "category", "date", "text", "image"];
const ROWS_AT_ONCE = 100;

/**
 * `picked` is {outputs, ignored, types}: two sets of names and a map, which are edited in place.
 * `ticks` says, under the same names, which of the sets get a column of boxes.
 */
export function columnTable(columns, picked, ticks, onchange) {
  const names = columns.map(({ name }) => name);
  const byName = new Map(columns.map((column) => [column.name, column]));
  const list = h("div.stack");
  const boxes = [];
  let found = names;
  let last = null;

  function mark(set, chosen, on) {
    for (const name of chosen) {
      if (on) for (const other of [picked.outputs, picked.ignored]) other.delete(name);
      set[on ? "add" : "delete"](name);
    }
    for (const { box, of, name } of boxes) box.checked = of.has(name);
    onchange();
  }

  const checkbox = (set, role, classes) => (name) => {
    const box = h(`input${classes}`, {
      type: "checkbox",
      checked: set.has(name),
      "aria-label": `${role}: ${name}`,
      onclick: ({ shiftKey }) => {
        const ends = [name, shiftKey && found.includes(last) ? last : name];
        const [from, to] = ends.map((end) => found.indexOf(end)).sort((a, b) => a - b);
        last = name;
        mark(set, found.slice(from, to + 1), box.checked);
      },
    });
    boxes.push({ box, of: set, name });
    return box;
  };

  function type(name) {
    const { kind } = byName.get(name);
    const kinds = [...new Set([...KINDS, kind])].map((word) => [word, word]);
    return select(kinds, picked.types.get(name) ?? kind, {
      "aria-label": `Type: ${name}`,
      onchange: ({ target: { value } }) =>
        value === kind ? picked.types.delete(name) : picked.types.set(name, value),
    });
  }

  function draw(limit = ROWS_AT_ONCE) {
    boxes.length = 0;
    const scrolled = limit > ROWS_AT_ONCE ? list.firstChild.scrollTop : 0;
    const rows = table(
      [
        ticks.outputs && ["Output", checkbox(picked.outputs, "Output", ".is-output")],
        ["Column", clipped],
        ["Type", type],
        ["Examples", (name) => clipped(byName.get(name).examples.join(", ")), ".muted.optional"],
        ticks.ignored && ["Leave out", checkbox(picked.ignored, "Leave out", ""), ".number"],
      ].filter(Boolean),
      found.slice(0, limit),
      ".tall",
    );
    fill(
      list,
      found.length ? rows : h("p.notice", "No column matches."),
      found.length > limit &&
        h(
          "p.row.hint",
          `The first ${whole(limit)} of ${count(found.length, "column")}.`,
          button("Show more", () => draw(3 * limit), ".quiet"),
        ),
    );
    rows.scrollTop = scrolled;
    all.textContent = `Make ${found === names ? "all" : whole(found.length)} outputs`;
  }

  const filter = h("input.grow", {
    type: "search",
    "aria-label": "Find columns",
    placeholder: "Find columns: a word, tag_*, or last:20",
    oninput: () => {
      found = filter.value ? matching(names, filter.value) : names;
      draw();
    },
    onkeydown: (event) => event.key === "Enter" && event.preventDefault(),
  });
  const all = button("", () => mark(picked.outputs, found, true));
  const none = button("Clear outputs", () => mark(picked.outputs, names, false));
  draw();
  return h("div.stack", h("div.row", filter, ticks.outputs && [all, none]), list);
}
