// Axes, lines and marks that every chart shares.

import { fill, h, svg } from "./dom.js";

const HEIGHT = 280;
const MARGIN = { top: 28, right: 18, bottom: 42, left: 52 };
const LETTER_WIDTH = 7;

/** Round values, about five steps apart, that enclose `values`. */
function roundTicks(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const rough = (high - low || Math.abs(high) || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(low / step);
  const steps = Math.max(Math.ceil(high / step) - first, 1);
  return Array.from({ length: steps + 1 }, (_, i) => (first + i) * step);
}

function tickText(value, step) {
  if (value !== 0 && (step < 1e-5 || Math.abs(value) >= 1e15)) return value.toExponential(2);
  if (step < 1) return value.toFixed(Math.min(Math.ceil(-Math.log10(step) - 1e-6), 5));
  return value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 5 });
}

function axis({ values, ticks, text, log, whole }, from, to) {
  const marks = ticks ?? roundTicks(values.filter((value) => value != null));
  const warp = log ? Math.log : (value) => value;
  const [low, high] = [Math.min, Math.max].map((end) => warp(end(...marks)));
  return {
    at: (value) => from + (to - from) * (high === low ? 0.5 : (warp(value) - low) / (high - low)),
    ticks: whole ? marks.filter(Number.isInteger) : marks,
    text: text ?? ((value) => tickText(value, Math.max(marks[1] - marks[0], whole ? 1 : 0))),
  };
}

/** The shapes that a chart's `marks` can draw, placed by the data's own values. */
function pen(x, y, { left, right, top, floor }) {
  const points = (pairs) => pairs.map(([a, b]) => `${x(a)},${y(b)}`).join(" ");
  return {
    /** A null breaks the line. */
    line: (classes, pairs) =>
      svg(`path.series.${classes}`, {
        d: pairs
          .map(([a, b], i) =>
            b == null ? "" : pairs[i - 1]?.[1] == null ? `M${x(a)} ${y(b)}h0` : `L${x(a)} ${y(b)}`,
          )
          .join(""),
      }),
    area: (classes, pairs) => svg(`polygon.${classes}`, { points: points(pairs) }),
    level: (classes, b) => svg(`line.${classes}`, { x1: left, x2: right, y1: y(b), y2: y(b) }),
    upright: (classes, a) => svg(`line.${classes}`, { x1: x(a), x2: x(a), y1: top, y2: floor }),
    dot: (classes, r, [a, b]) => svg(`circle.${classes}`, { cx: x(a), cy: y(b), r }),
    /** Above the place, or with `aside` above and to its right, which a falling curve leaves free. */
    label(text, [a, b], aside = false) {
      const half = (text.length * LETTER_WIDTH) / 2;
      const wanted = x(a) + (aside ? half + 4 : 0);
      const middle = Math.max(Math.min(wanted, right + MARGIN.right - half), left + half);
      return svg("text.chosen-label", { x: middle, y: y(b) - 12, "text-anchor": "middle" }, text);
    },
  };
}

function draw(width, { label, x: across, y: up, marks, spots = [], onpick }) {
  const box = {
    left: MARGIN.left,
    right: width - MARGIN.right,
    top: MARGIN.top,
    floor: HEIGHT - MARGIN.bottom,
  };
  const x = axis(across, box.left + 8, box.right - 8);
  const y = axis(up, box.floor, box.top);
  const shapes = pen(x.at, y.at, box);
  const text = (atX, atY, anchor, content) =>
    svg("text", { x: atX, y: atY, "text-anchor": anchor }, content);

  const half = (tick) => (x.text(tick).length * LETTER_WIDTH) / 2;
  const labelled = [];
  for (const tick of x.ticks) {
    const clear = (other) => Math.abs(x.at(other) - x.at(tick)) > half(other) + half(tick) + 20;
    if (x.at(tick) + half(tick) < width && labelled.every(clear)) labelled.push(tick);
  }

  const readout = text(box.right, 12, "end", "");
  const ring = svg("g");
  function nearest({ clientX, clientY, currentTarget }) {
    const { left, top } = currentTarget.getBoundingClientRect();
    // Height only settles a tie, so that sweeping across visits every spot.
    const away = ({ at: [a, b] }) =>
      Math.hypot(left + x.at(a) - clientX, (top + y.at(b) - clientY) / 8);
    return spots.reduce((best, spot) => (away(spot) < away(best) ? spot : best));
  }
  function point(spot) {
    fill(readout, spot?.text);
    fill(ring, spot && shapes.dot("ring", 6, spot.at));
    title.classList.toggle(
      "faded",
      Boolean(spot) && (spot.text + up.title).length * LETTER_WIDTH > width,
    );
  }
  readout.classList.add("readout");
  const title = text(0, 12, "start", up.title);
  const pointer = spots.length && {
    onpointermove: (event) => point(nearest(event)),
    onpointerleave: () => point(null),
    ...(onpick && { onclick: (event) => onpick(spots.indexOf(nearest(event))) }),
  };
  return svg(
    onpick ? "svg.pickable" : "svg",
    { width, height: HEIGHT, role: "img", "aria-label": label, ...pointer },
    y.ticks.map((tick) => [
      shapes.level("grid", tick),
      text(box.left - 8, y.at(tick) + 4, "end", y.text(tick)),
    ]),
    labelled.map((tick) => text(x.at(tick), box.floor + 18, "middle", x.text(tick))),
    text((box.left + box.right) / 2, HEIGHT - 4, "middle", across.title),
    title,
    marks(shapes),
    ring,
    readout,
  );
}

/**
 * Give {element, show}. show() takes {label, x, y, marks, spots, onpick}:
 * - an axis is {title, values} or {title, ticks}, with optional `text`, `log` and `whole`. Where
 *   ticks crowd, the earlier ones are labelled;
 * - `marks` gets a pen and gives the shapes;
 * - each of `spots` is {at, text}. The nearest to the pointer is read out, and onpick gets its place.
 */
export function chart() {
  // Drawn in pixels, not scaled, so that its text keeps its size on a narrow screen.
  const element = h("figure.chart", { style: { height: `${HEIGHT}px` } });
  let shown = null;
  function show(content) {
    shown = content;
    if (shown && element.clientWidth) fill(element, draw(element.clientWidth, shown));
  }
  new ResizeObserver(() => show(shown)).observe(element);
  return { element, show };
}

/** A line of these classes in small, beside what it stands for. */
export const keyed = (classes, text) =>
  h(
    "div.keyed",
    svg(
      "svg",
      { width: 26, height: 8, "aria-hidden": "true" },
      svg(`line.series.${classes}`, { x1: 0, x2: 26, y1: 4, y2: 4 }),
    ),
    text,
  );
