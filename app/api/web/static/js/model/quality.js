// How good a model is: the curve, the baselines and the outputs that it serves worst.

import { fill, h } from "../dom.js";
import { count, figure, isLoss, metricName } from "../format.js";
import { card, clipped, disclosure, select, table } from "../widgets.js";
import { curve, swatch } from "./curve.js";

export function qualityCard(model, report) {
  const keys = Object.keys(report.metrics);
  if (!keys.length) {
    return card("Quality", "The data had too few rows to hold any out, so nothing was measured.");
  }
  const contenders = [{ name: "This model", metrics: report.metrics }, ...report.baselines].map(
    (contender, index) => ({ ...contender, index }),
  );
  const label = ({ name, description, index }) =>
    h("div.keyed", swatch(index), index ? description : h("strong", name));

  const direction = h("span.hint");
  const figures = h("div.split");
  function draw(metric) {
    direction.textContent = `${isLoss(metric) ? "Lower" : "Higher"} is better`;
    const value = ({ metrics, index }) => h(index ? "span" : "strong", figure(metrics[metric]));
    fill(
      figures,
      curve(report, metric, model.n_landmarks),
      table(
        [
          ["Compared", label],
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

  const worst = report.worst_outputs;
  return h(
    "section.card",
    { "aria-label": "Quality" },
    h(
      "header.row.apart",
      h(
        "div",
        h("h2", "Quality"),
        h("p.muted", `Measured on ${count(report.n_rows, "row")} that tuning never saw.`),
      ),
      h("div.row", direction, picker),
    ),
    figures,
    worst.length > 0 &&
      disclosure(
        "The outputs it serves worst",
        table(
          [
            ["Output", (output) => clipped(output.name)],
            [metricName(worst[0].metric), (output) => figure(output.value), ".number"],
          ],
          worst,
        ),
      ),
  );
}
