// Precision against recall, and the threshold that the rest of the page then predicts with.

import { chart } from "../chart.js";
import { fill, h } from "../dom.js";
import { percent } from "../format.js";
import { button, card, facts, field } from "../widgets.js";

/** The threshold that the user chose; null is the model's own rule. */
export function thresholdSetting() {
  const watchers = [];
  const setting = {
    value: null,
    watch: (watcher) => watchers.push(watcher),
    set(value) {
      setting.value = value;
      for (const watcher of watchers) watcher();
    },
  };
  return setting;
}

export function thresholdCard(report, threshold) {
  const points = report.precision_recall;
  const tuned = report.metrics;
  if (!points.length || tuned.precision == null) return null;
  const place = ({ recall, precision }) => [recall, precision];
  const away = ({ recall, precision }) =>
    Math.hypot(recall - tuned.recall, precision - tuned.precision);
  const nearest = points.indexOf(points.reduce((a, b) => (away(b) < away(a) ? b : a)));
  const pick = (i) => threshold.set(points[i].threshold);

  const picture = chart();
  const figures = h("div.stack", { role: "status" });
  const slider = h("input", {
    type: "range",
    min: 0,
    max: points.length - 1,
    oninput: () => pick(slider.value),
  });
  const reset = button(
    "Back to the tuned rule",
    () => {
      threshold.set(null);
      slider.focus();
    },
    ".quiet",
  );

  function draw() {
    const chosen = points.find((point) => point.threshold === threshold.value);
    const { precision, recall } = chosen ?? tuned;
    const name = chosen ? chosen.threshold.toFixed(2) : "As tuned";
    slider.value = chosen ? points.indexOf(chosen) : nearest;
    slider.ariaValueText = name;
    reset.hidden = !chosen;
    fill(
      figures,
      facts([
        ["Threshold", name],
        ["Precision", percent(precision)],
        ["Recall", percent(recall)],
      ]),
      h(
        "p",
        `${percent(precision)} of the tags given are right, and ${percent(recall)} of the true tags are found.`,
        !chosen && report.untagged > 0 && ` ${percent(report.untagged)} of rows get no tag.`,
      ),
    );
    const all = [...points, tuned];
    picture.show({
      label: `Precision against recall. ${name}: precision ${percent(precision)}, recall ${percent(recall)}`,
      x: { title: "Recall", values: all.map((point) => point.recall), text: percent },
      y: { title: "Precision", values: all.map((point) => point.precision), text: percent },
      spots: points.map((point) => ({
        at: place(point),
        text: `At ${point.threshold.toFixed(2)}: precision ${percent(point.precision)}, recall ${percent(point.recall)}`,
      })),
      onpick: pick,
      marks: (pen) => [
        pen.line("series-0", points.map(place)),
        points.map((point) => pen.dot("point", 3, place(point))),
        chosen && pen.dot("earlier", 5, place(tuned)),
        pen.dot("chosen", 7, [recall, precision]),
        pen.label(chosen ? `threshold ${name}` : "as tuned", [recall, precision], true),
      ],
    });
  }
  threshold.watch(draw);
  draw();
  const hint =
    "It holds for the rows and files that you try on this page, and changes nothing in the model. A call gets it by sending threshold.";
  return card(
    "Threshold",
    "A higher threshold gives fewer tags, and more of them are right. Measured on held-out rows.",
    h(
      "div.split",
      picture.element,
      h("div.stack", figures, field("Least probability of a tag", slider, hint), h("p", reset)),
    ),
  );
}
