// Editors for one row. Each is {element, read}, and read() gives the row as /predict takes it.

import { h } from "../dom.js";
import { count } from "../format.js";
import { button, choices, field, nameInput } from "../widgets.js";

const MOST_FIELDS = 24;
// With a leading zero, digits are more likely a code than a number.
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i;

/** Whatever is not plainly a number goes as typed: the service knows how the file spelled it. */
function valueOf(text, kind = "number") {
  if (kind === "text") return text;
  const word = text.trim();
  if (!word) return null;
  const isNumber = ["number", "boolean"].includes(kind) && NUMBER.test(word) && isFinite(word);
  return isNumber ? Number(word) : word;
}

function everyField(columns) {
  const controls = columns.map(({ kind }) =>
    kind === "text"
      ? h("textarea", { rows: 4, placeholder: "Type or paste a text" })
      : h("input", { placeholder: kind }),
  );
  return {
    element: h(
      "div.stack",
      h(
        "div.fields.compact",
        columns.map(({ name }, j) => field(name, controls[j])),
      ),
      columns.some(({ kind }) => kind !== "text") &&
        h("p.hint", "An empty field is a missing value."),
    ),
    read: () =>
      Object.fromEntries(
        columns.map(({ name, kind }, j) => [name, valueOf(controls[j].value, kind)]),
      ),
  };
}

/** Name and value pairs, for a few of many columns. `start` holds the first pairs. */
export function pairs(noun, columns, start, hint) {
  const kinds = new Map(columns.map(({ name, kind }) => [name, kind]));
  const names = [...kinds.keys()];
  const list = h("div.stack");
  function add([name, value]) {
    const pair = h(
      "div.pair",
      nameInput(names, { value: name, placeholder: noun, "aria-label": noun }).element,
      h("input", { value, placeholder: "Value", "aria-label": "Value" }),
      button(
        "Remove",
        () => {
          pair.remove();
          more.focus();
          list.dispatchEvent(new Event("input", { bubbles: true }));
        },
        ".quiet",
      ),
    );
    return list.appendChild(pair);
  }
  const more = button(
    `Add ${noun.toLowerCase()}`,
    () => add(["", ""]).querySelector("input").focus(),
    ".quiet",
  );
  start.forEach(add);
  return {
    element: h("div.stack", list, h("p.row.apart", h("span.hint", hint), more)),
    read: () =>
      Object.fromEntries(
        [...list.children]
          .map((pair) => [...pair.querySelectorAll("input")].map(({ value }) => value))
          .filter(([name, text]) => name && text.trim())
          .map(([name, text]) => [name, valueOf(text, kinds.get(name))]),
      ),
  };
}

function someFields({ columns, sparse }) {
  const hint = `Every other feature is ${sparse ? "0" : "missing"}.`;
  const editor = pairs(
    "Feature",
    columns,
    [
      [columns[0].name, sparse ? "1" : ""],
      ["", ""],
    ],
    hint,
  );
  if (sparse) return editor;
  const missing = Object.fromEntries(columns.map(({ name }) => [name, null]));
  return { element: editor.element, read: () => ({ ...missing, ...editor.read() }) };
}

function pasted({ columns }) {
  const text = h("textarea", {
    rows: 4,
    spellcheck: "false",
    placeholder: "Left empty, every value is missing.",
  });
  const hint = `${count(columns.length, "value")} in the order of the file, split by commas or tabs; or JSON.`;
  function read() {
    const row = text.value.replace(/^[ \n]+|[ \n]+$/g, "");
    if (!row) return columns.map(() => null);
    if (!/^[[{]/.test(row)) {
      const cells = row.split(
        row.includes("\t") ? /[\t\n]/ : row.includes(";") ? /[;\n]/ : /[,\n]/,
      );
      return cells.map((cell, j) => valueOf(cell, columns[j]?.kind));
    }
    try {
      return JSON.parse(row);
    } catch (error) {
      throw new Error(`The row starts like JSON, but is not JSON: ${error.message}.`);
    }
  }
  return { element: field("Row", text, hint), read };
}

export function inputEditor(model) {
  const fields =
    model.columns.length <= MOST_FIELDS ? everyField(model.columns) : someFields(model);
  if (model.columns.length === 1) return fields;
  const editors = { fields, paste: pasted(model) };
  let mode = model.columns.length > MOST_FIELDS && !model.sparse ? "paste" : "fields";
  function choose(chosen) {
    mode = chosen;
    for (const [name, { element }] of Object.entries(editors)) element.hidden = name !== mode;
  }
  choose(mode);
  const modes = [
    ["fields", "By name"],
    ["paste", "Paste a row"],
  ];
  return {
    element: h(
      "div.stack",
      choices("How to enter the row", modes, mode, choose),
      fields.element,
      editors.paste.element,
    ),
    read: () => editors[mode].read(),
  };
}
