// One row's prediction: tags with the inputs behind them, or numbers with their intervals.

import { fill, h } from "../dom.js";
import { count, figure, percent, whole } from "../format.js";
import { bar, clipped, table } from "../widgets.js";

const MOST_ROWS = 200;
const MOST_INPUTS = 6;
const LEAST_TAGS = 4;
// An input with less than this share of the strongest one's weight would only be clutter.
const FAINT = 0.15;

function telling(inputs = []) {
  const strongest = Math.max(...inputs.map(({ weight }) => Math.abs(weight)));
  return inputs
    .map((input) => ({ ...input, share: Math.abs(input.weight) / strongest }))
    .filter(({ share }) => share >= FAINT)
    .sort((a, b) => b.share - a.share)
    .slice(0, MOST_INPUTS)
    .sort((a, b) => b.weight - a.weight);
}

const marked = ({ weight, share }, text) =>
  h(
    `mark${weight < 0 ? ".against" : ""}${share > 0.5 ? ".strong" : ""}`,
    { title: `Counts ${weight < 0 ? "against" : "for"} the tag: ${figure(weight, 2)}` },
    text,
  );

/** The texts of a row, each as [column, text], with the words that count for one tag marked. */
function markedTexts(texts, inputs) {
  return texts.map(([column, text]) => {
    const words = new Map(
      inputs.filter((it) => it.column === column).map((it) => [it.input.toLowerCase(), it]),
    );
    const pieces = text.split(/([\p{L}\p{M}\p{N}_]+)/u).map((piece) => {
      const word = words.get(piece.toLowerCase());
      return word ? marked(word, piece) : piece;
    });
    return h("p.marked", { dir: "auto" }, pieces);
  });
}

/** `words` is the element in which the row's `texts` are shown with a tag's words marked. */
export function labelsResult({ labels: [labels], top: [top], reasons }, texts, words) {
  const on = new Set(labels);
  const inputs = new Map(reasons?.[0].map(({ name, inputs }) => [name, telling(inputs)]));
  const shown = top.filter(
    ({ name }, rank) => on.has(name) || rank < Math.max(LEAST_TAGS, on.size + 1),
  );
  const others = labels.filter((name) => !top.some((label) => label.name === name));

  function explain(name) {
    items.forEach((item, i) => item.classList.toggle("current", shown[i].name === name));
    fill(
      words,
      h("h3", "The words behind ", h("bdi", name)),
      markedTexts(texts, inputs.get(name) ?? []),
    );
  }
  const items = shown.map(({ name, score }) => {
    const choose = texts.length > 0 && (() => explain(name));
    return h(
      on.has(name) ? "li.on" : "li",
      { onclick: choose, onmouseenter: choose, onfocus: choose, tabindex: choose && 0 },
      h("span.tag", clipped(name)),
      bar(score),
      h("span.number", percent(score), !on.has(name) && h("span.unseen", " (not given)")),
      h(
        "span.inputs",
        (inputs.get(name) ?? []).map((input) => marked(input, input.input)),
      ),
    );
  });
  if (texts.length && shown.length) explain(shown[0].name);
  return [
    h(
      "p",
      h("strong", on.size ? `${count(on.size, "tag")} given.` : "No tag is likely enough."),
      shown.some(({ name }) => !on.has(name)) && h("span.muted", " Those in grey came closest."),
    ),
    h("ol.tags", items),
    others.length > 0 && h("p.hint", `Also given: ${others.join(", ")}`),
  ];
}

export function numbersResult(
  { records: [record], lower: [lower], upper: [upper] },
  names,
  coverage,
  known,
) {
  const places = new Map(names.map((name, j) => [name, j]));
  const entries = Object.entries(record);
  const list = h("div.stack");
  function interval([name, value]) {
    const j = places.get(name);
    if (Object.hasOwn(known, name)) return "measured";
    return (
      typeof value === "number" && j != null && `${figure(lower[j], 4)} to ${figure(upper[j], 4)}`
    );
  }
  function draw(word) {
    const found = entries.filter(([name]) => name.toLowerCase().includes(word));
    fill(
      list,
      table(
        [
          ["Output", ([name]) => clipped(name)],
          [
            "Prediction",
            ([, it]) => (typeof it === "number" ? figure(it, 4) : String(it)),
            ".number",
          ],
          [`${percent(coverage)} interval`, interval, ".number.muted"],
        ],
        found.slice(0, MOST_ROWS),
        ".tall.dense",
      ),
      found.length > MOST_ROWS && h("p.hint", `The first ${MOST_ROWS} of ${whole(found.length)}.`),
      !found.length && h("p.hint", "No output has that in its name."),
    );
  }
  draw("");
  const filter = h("input", {
    type: "search",
    placeholder: "Filter outputs",
    "aria-label": "Filter outputs",
    oninput: () => draw(filter.value.toLowerCase()),
  });
  return [entries.length > 12 && filter, list];
}
