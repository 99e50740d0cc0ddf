// Landmarks on the left, outputs on the right, and a line for each coefficient between them.

import { h, svg } from "../dom.js";
import { figure } from "../format.js";
import { clipped } from "../widgets.js";

const ROW_HEIGHT = 21;

/** Each link is {from, to, coefficient}; a click on a name calls onLandmark or onOutput. */
export function flow(links, { onLandmark, onOutput }) {
  const sources = [...new Set(links.map((link) => link.from))];
  const targets = [...new Set(links.map((link) => link.to))];
  const linksAt = (end, name) => links.filter((link) => link[end] === name);

  // An output sits level with the landmarks that feed it, which leaves few lines crossing.
  const pull = (name) => {
    const sum = (of) =>
      linksAt("to", name).reduce((total, link) => total + Math.abs(link.coefficient) * of(link), 0);
    return Math.round((100 * sum((link) => sources.indexOf(link.from))) / (sum(() => 1) || 1));
  };
  targets.sort((a, b) => pull(a) - pull(b));

  const height = Math.max(
    targets.length * ROW_HEIGHT,
    sources.length * (targets.length > 1 ? 56 : 26),
  );
  const level = (names, name) => ((names.indexOf(name) + 0.5) * height) / names.length;
  const largest = Math.max(...links.map((link) => Math.abs(link.coefficient))) || 1;
  const lines = links.map(({ from, to, coefficient }) => {
    const [start, end] = [level(sources, from), level(targets, to)];
    return svg(
      coefficient < 0 ? "path.negative" : "path",
      {
        d: `M0 ${start}C50 ${start} 50 ${end} 100 ${end}`,
        "stroke-width": 0.75 + (5 * Math.abs(coefficient)) / largest,
      },
      svg("title", `${from} → ${to}: ${figure(coefficient)}`),
    );
  });

  const nodes = [];
  function emphasise(shown) {
    links.forEach((link, i) => lines[i].classList.toggle("faded", !shown.includes(link)));
    for (const { element, own } of nodes) {
      element.classList.toggle("faded", !own.some((link) => shown.includes(link)));
    }
  }
  function node(end, name, onclick, withAmount) {
    const own = linksAt(end, name);
    const [on, off] = [() => emphasise(own), () => emphasise(links)];
    const element = h(
      "button",
      { type: "button", onclick, onmouseenter: on, onfocus: on, onmouseleave: off, onblur: off },
      clipped(name),
      withAmount && h("span.amount", figure(own[0].coefficient, 2)),
    );
    nodes.push({ element, own });
    return element;
  }

  return h(
    "div.flow",
    h("span.hint.number", sources.length > 1 ? "Landmarks" : "Landmark"),
    h("span"),
    h("span.hint", targets.length > 1 ? "Outputs" : "Output"),
    h(
      "div.side.from",
      sources.map((name) =>
        node("from", name, () => onLandmark(name), targets.length === 1 && sources.length > 1),
      ),
    ),
    svg(
      "svg",
      { height, viewBox: `0 0 100 ${height}`, preserveAspectRatio: "none", "aria-hidden": "true" },
      lines,
    ),
    h(
      "div.side.to",
      targets.map((name) => node("to", name, () => onOutput(name), sources.length === 1)),
    ),
  );
}
