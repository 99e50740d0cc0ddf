// Quality against the number of landmarks, with each baseline as a level line.

import { fill, h, svg } from "../dom.js";
import { count, figure, metricName, whole } from "../format.js";

const HEIGHT = 280;
const MARGIN = { top: 22, right: 18, bottom: 42, left: 52 };

/** Round values, about four steps apart, that enclose [low, high]. */
function roundTicks(low, high) {
  const rough = (high - low || Math.abs(high) || 1) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(low / step);
  const steps = Math.max(Math.ceil(high / step) - first, 1);
  return Array.from({ length: steps + 1 }, (_, i) => (first + i) * step);
}

function scale(low, high, from, to) {
  return (value) => from + (to - from) * (high === low ? 0.5 : (value - low) / (high - low));
}

function tickText(value, step) {
  if (value !== 0 && (step < 1e-5 || Math.abs(value) >= 1e15)) return value.toExponential(2);
  if (step < 1) return value.toFixed(Math.min(Math.ceil(-Math.log10(step) - 1e-6), 5));
  return value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 5 });
}

function draw(width, report, metric, chosen) {
  const points = report.curve
    .map((at) => [at.n_landmarks, at.metrics[metric]])
    .filter(([, value]) => value != null);
  const levels = report.baselines.map((baseline) => baseline.metrics[metric]);
  const own = report.metrics[metric];
  const values = [own, ...points.map(([, value]) => value), ...levels.filter((it) => it != null)];
  const counts = [...new Set([chosen, ...points.map(([n]) => n)])].sort((a, b) => a - b);
  if (own == null) return h("p.notice", "This metric has no value on the held-out rows.");
  const ticks = roundTicks(Math.min(...values), Math.max(...values));
  const [left, right] = [MARGIN.left, width - MARGIN.right];
  const floor = HEIGHT - MARGIN.bottom;
  const logX = scale(Math.log(counts[0]), Math.log(counts.at(-1)), left + 10, right - 10);
  const x = (n) => logX(Math.log(n));
  const y = scale(ticks[0], ticks.at(-1), floor, MARGIN.top);

  const labelled = [];
  for (const n of [chosen, counts.at(-1), ...counts]) {
    if (labelled.every((other) => Math.abs(x(other) - x(n)) > 32)) labelled.push(n);
  }
  const level = (classes, value) =>
    svg(`line.${classes}`, { x1: left, x2: right, y1: y(value), y2: y(value) });
  const dot = (classes, r, n, value) =>
    svg(
      `circle.${classes}`,
      { cx: x(n), cy: y(value), r },
      svg("title", `${count(n, "landmark")}: ${figure(value)}`),
    );
  const text = (classes, atX, atY, anchor, content) =>
    svg(`text${classes}`, { x: atX, y: atY, "text-anchor": anchor }, content);
  const summary = points.map(([n, value]) => `${figure(value)} with ${n}`).join(", ");
  const label = `${metricName(metric)} against the number of landmarks: ${summary}`;

  return svg(
    "svg",
    { width, height: HEIGHT, role: "img", "aria-label": label },
    ticks.map((tick) => level("grid", tick)),
    ticks.map((tick) =>
      text("", left - 8, y(tick) + 4, "end", tickText(tick, ticks[1] - ticks[0])),
    ),
    labelled.map((n) => text("", x(n), floor + 18, "middle", whole(n))),
    text("", (left + right) / 2, HEIGHT - 4, "middle", "landmarks (log scale)"),
    levels.map((value, i) => value != null && level(`series.series-${(i % 5) + 1}`, value)),
    svg("polyline.series.series-0", {
      points: points.map(([n, v]) => `${x(n)},${y(v)}`).join(" "),
    }),
    points.map(([n, value]) => dot("point", 3, n, value)),
    dot("chosen", 7, chosen, own),
    text(".chosen-label", Math.min(x(chosen), right - 16), y(own) - 12, "middle", "this model"),
  );
}

export function curve(report, metric, chosen) {
  // Drawn in pixels, not scaled, so that its text keeps its size on a narrow screen.
  const frame = h("figure.curve", { style: { height: `${HEIGHT}px` } });
  new ResizeObserver(([{ contentRect }]) => {
    if (contentRect.width) fill(frame, draw(contentRect.width, report, metric, chosen));
  }).observe(frame);
  return frame;
}

/** The line of series `index` in small: 0 is the model, and the baselines follow. */
export const swatch = (index) =>
  svg(
    "svg",
    { width: 26, height: 8, "aria-hidden": "true" },
    svg(`line.series.series-${index && ((index - 1) % 5) + 1}`, { x1: 0, x2: 26, y1: 4, y2: 4 }),
  );
