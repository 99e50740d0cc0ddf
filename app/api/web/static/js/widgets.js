// The pieces that views are built from.

import { fill, h, uniqueId } from "./dom.js";

export const heading = (title, ...beside) => h("header.row.apart", h("h1", title), beside);

export const card = (title, lead, ...content) =>
  h(
    "section.card",
    { "aria-label": title },
    h("header", h("h2", title), lead && h("p.muted", lead)),
    content,
  );

export const empty = (title, text, ...actions) =>
  h("section.card.empty", h("h2", title), h("p.muted", text), actions);

export const notices = (sentences) => sentences.map((sentence) => h("p.notice", sentence));
export const errorNotice = (message) => h("p.notice.error", { role: "alert" }, message);
export const badge = (word) => h(`span.badge.${word}`, word);
export const clipped = (text) => h("bdi.clip", { title: text }, text);
export const button = (text, onclick, classes = "") =>
  h(`button${classes}`, { type: "button", onclick }, text);

export const bar = (fraction) =>
  h("span.bar", h("span", { style: { width: `${100 * Math.min(Math.max(fraction, 0), 1)}%` } }));

export const facts = (pairs, classes = "") =>
  h(
    `dl.facts${classes}`,
    pairs.filter(Boolean).map(([term, value]) => h("div", h("dt", term), h("dd", value))),
  );

export const disclosure = (summary, ...content) =>
  h("details", h("summary", summary), h("div.stack", content));

/** Each column is [title, item => content, classes, the heading's attributes]. */
export function table(columns, items, classes = "") {
  const row = (item) =>
    h(
      "tr",
      columns.map(([, cell, kind = ""]) => h(`td${kind}`, cell(item))),
    );
  const head = columns.map(([title, , kind = "", attributes]) =>
    h(`th${kind}`, { scope: "col", ...attributes }, title),
  );
  return h(
    `div.scroll${classes}`,
    h("table", h("thead", h("tr", head)), h("tbody", items.map(row))),
  );
}

export function field(label, control, hint) {
  control.id = uniqueId();
  const help = hint && h("p.hint", { id: uniqueId() }, hint);
  if (help) control.setAttribute("aria-describedby", help.id);
  return h("div.field", h("label.clip", { for: control.id, title: label }, label), control, help);
}

/** Each option is [value, text]. */
export const select = (options, chosen, attributes = {}) =>
  h(
    "select",
    attributes,
    options.map(([value, text]) => h("option", { value, selected: value === chosen }, text)),
  );

/** Radio buttons; each option is [value, text]. */
export function choices(label, options, chosen, onchange) {
  const name = uniqueId();
  const radio = (value) =>
    h("input", { type: "radio", name, checked: value === chosen, onchange: () => onchange(value) });
  return h(
    "div.choices",
    { role: "radiogroup", "aria-label": label },
    options.map(([value, text]) => h("label", radio(value), text)),
  );
}

// A browser takes seconds over a datalist of tens of thousands of names.
const MOST_SUGGESTIONS = 50;

/** An input that suggests those of `names` that hold what has been typed. */
export function nameInput(names, attributes) {
  const list = h("datalist", { id: uniqueId() });
  function suggest() {
    const word = input.value.toLowerCase();
    const found = names.filter((name) => name.toLowerCase().includes(word));
    fill(
      list,
      found.slice(0, MOST_SUGGESTIONS).map((value) => h("option", { value })),
    );
  }
  const input = h("input", { list: list.id, autocomplete: "off", ...attributes });
  for (const event of ["focus", "input"]) input.addEventListener(event, suggest);
  return { input, element: h("span.suggesting", input, list) };
}

/** A place to drop or choose a file. `onfile` gets it, or nothing if the choice was withdrawn. */
export function dropZone(label, hint, onfile) {
  const input = h("input", { type: "file", onchange: () => onfile(input.files[0]) });
  const zone = h(
    "div.drop.stack",
    {
      ondragover: (event) => {
        event.preventDefault();
        zone.classList.add("over");
      },
      ondragleave: () => zone.classList.remove("over"),
      ondrop: (event) => {
        event.preventDefault();
        zone.classList.remove("over");
        if (!event.dataTransfer.files.length) return;
        input.files = event.dataTransfer.files;
        onfile(input.files[0]);
      },
    },
    field(label, input, hint),
  );
  return zone;
}

/** Make a function that shows `draw(await load())` in `outlet`, unless a later call overtakes it. */
export function loader(outlet, load, draw) {
  let turn = 0;
  return async (...values) => {
    const asked = ++turn;
    outlet.ariaBusy = "true";
    try {
      const reply = await load(...values);
      if (asked === turn) fill(outlet, draw(reply, ...values));
    } catch (error) {
      if (asked === turn) fill(outlet, errorNotice(error.message));
    }
    if (asked === turn) outlet.ariaBusy = null;
  };
}

/** Make a function that runs `work` once its calls pause, as when someone stops typing. */
export function debounced(work, milliseconds = 250) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(work, milliseconds);
  };
}

/** Make an event handler that runs `work` once at a time and shows its failure in `outlet`. */
export function action(outlet, work) {
  let busy = false;
  return async (event) => {
    event.preventDefault();
    if (busy) return;
    const control = event.submitter ?? event.currentTarget;
    busy = true;
    control.setAttribute("aria-disabled", "true");
    fill(outlet);
    try {
      await work();
    } catch (error) {
      fill(outlet, errorNotice(error.message));
      outlet.scrollIntoView({ block: "nearest" });
    } finally {
      busy = false;
      control.removeAttribute("aria-disabled");
    }
  };
}

/** Make an upload's progress handler, which draws into `outlet`. */
export function uploadProgress(outlet, name) {
  const meter = h("progress", { "aria-label": "Upload", value: 0 });
  const stage = h("p.hint", { role: "status" }, `Uploading ${name}`);
  fill(outlet, h("div", meter, stage));
  return (fraction) => {
    meter.value = fraction;
    if (fraction < 1) return;
    meter.removeAttribute("value");
    stage.textContent = `Reading ${name}`;
  };
}

export const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));

const WARNINGS_IN_VIEW = 4;

export function warningList(warnings) {
  const all = [...new Set(warnings)];
  const rest = all.slice(WARNINGS_IN_VIEW);
  return h(
    "div.stack.tight",
    { role: "group", "aria-label": "Warnings" },
    notices(all.slice(0, WARNINGS_IN_VIEW)),
    rest.length > 0 && disclosure(`${rest.length} more`, notices(rest)),
  );
}
