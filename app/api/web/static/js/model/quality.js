// How good a model is: the verdict, the baselines, and what landmarks reach by their number.

import { chart, keyed } from "../chart.js";
import { fill, h } from "../dom.js";
import { count, figure, isLoss, metricName, percent, whole } from "../format.js";
import { card, select, table } from "../widgets.js";

const lineOf = (baseline) => `series-${(baseline % 6) + 1}`;

function curve(report, metric, chosen) {
  const points = report.curve
    .map((at) => [at.n_landmarks, at.metrics[metric]])
    .filter(([, value]) => value != null);
  const levels = report.baselines.map((baseline) => baseline.metrics[metric]);
  const own = [chosen, report.metrics[metric]];
  const counts = points.map(([n]) => n);
  const summary = points.map(([n, value]) => `${figure(value)} with ${n}`).join(", ");
  return {
    label: `${metricName(metric)} against the number of landmarks: ${summary}`,
    x: {
      title: "Landmarks (log scale)",
      ticks: [chosen, counts.at(-1) ?? chosen, ...counts],
      text: whole,
      log: true,
    },
    y: {
      title: metricName(metric),
      values: [own[1], ...points.map(([, value]) => value), ...levels],
    },
    spots: points.map((at) => ({ at, text: `${count(at[0], "landmark")}: ${figure(at[1])}` })),
    marks: (pen) => [
      levels.map((value, i) => value != null && pen.level(`series.${lineOf(i)}`, value)),
      pen.line("series-0", points),
      points.map((at) => pen.dot("point", 3, at)),
      pen.dot("chosen", 7, own),
      pen.label("this model", own, isLoss(metric)),
    ],
  };
}

export function qualityCard(model, report) {
  const keys = Object.keys(report.metrics).filter((key) => report.metrics[key] != null);
  if (!keys.length) {
    return card("Quality", "The data had too few rows to hold any out, so nothing was measured.");
  }
  const contenders = [
    {
      label: keyed("this-model", h("strong", "This model")),
      metrics: report.metrics,
      tag: "strong",
    },
    ...report.baselines.map(({ description, metrics }, i) => ({
      label: keyed(lineOf(i), description),
      metrics,
      tag: "span",
    })),
  ];
  const picture = chart();
  const direction = h("span.hint");
  const figures = h("div.stack");
  function draw(metric) {
    direction.textContent = `${isLoss(metric) ? "Lower" : "Higher"} is better`;
    picture.show(curve(report, metric, model.n_landmarks));
    const value = ({ metrics, tag }) => h(tag, figure(metrics[metric]));
    fill(
      figures,
      table(
        [
          ["Compared", ({ label }) => label],
          [metricName(metric), value, ".number"],
        ],
        contenders,
      ),
    );
  }
  const first = keys.includes(report.metric) ? report.metric : keys[0];
  const picker = select(
    keys.map((key) => [key, metricName(key)]),
    first,
    {
      "aria-label": "Metric",
      onchange: () => draw(picker.value),
    },
  );
  draw(first);

  const { split, coverage } = report;
  const lead = [
    `Measured on ${count(report.n_rows, "row")} that tuning never saw.`,
    split?.description,
    report.forecast?.horizon > 1 && "These figures are for the next row alone.",
    coverage &&
      `Intervals for ${percent(coverage.asked)} held ${percent(coverage.measured)} of their values.`,
  ];
  const hasCurve = report.curve.length > 1;
  return card(
    "Quality",
    lead.filter(Boolean).join(" "),
    h("p.verdict", report.verdict),
    h("div.row", picker, direction),
    hasCurve
      ? h(
          "div.split",
          h(
            "div.stack",
            picture.element,
            h(
              "div.hint",
              keyed(
                "series-0",
                model.n_features
                  ? "Landmarks alone. With learners of its own or a ranker, the model may do better."
                  : "Filling in from so many landmarks.",
              ),
            ),
          ),
          figures,
        )
      : figures,
  );
}
