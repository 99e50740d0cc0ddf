// What to measure: the error against the count or the cost, and the list up to any step.

import { chart } from "../chart.js";
import { fill, h } from "../dom.js";
import { csvFile, save } from "../files.js";
import { count, percent, whole } from "../format.js";
import { button, card, choices, clipped, facts, field, table } from "../widgets.js";

const MOST_DOTS = 70;
const amount = (cost) => cost.toLocaleString("en", { maximumSignificantDigits: 6 });

export function planCard(model, plan) {
  const steps = plan.steps.map((step, i) => ({ ...step, rank: i + 1 }));
  const judged = steps.filter((step) => step.relative_mse != null);
  const hasCosts = steps.some(({ cost }) => cost !== 1);
  const own = Math.min(plan.n_landmarks, steps.length);
  let across = hasCosts ? "total_cost" : "rank";
  let kept = own;

  const picture = chart();
  const figures = h("div.stack", { role: "status" });
  const list = h("div.stack");
  const slider = h("input", {
    type: "range",
    min: 1,
    max: steps.length,
    oninput: () => draw(Number(slider.value)),
  });
  const reset = button(
    `Back to the model's ${whole(own)}`,
    () => {
      draw(own);
      slider.focus();
    },
    ".quiet",
  );

  function curve(last) {
    const place = (step) => [step[across], step.relative_mse];
    const title = across === "rank" ? "Outputs measured" : "Total cost";
    const describe = (step) =>
      `${count(step.rank, "output")}${hasCosts ? `, cost ${amount(step.total_cost)}` : ""}: ${percent(step.relative_mse)}`;
    return {
      label: `Error against ${title.toLowerCase()}. ${describe(last)}`,
      x: { title, values: [0, steps.at(-1)[across]], whole: across === "rank" },
      y: {
        title: "Error left",
        values: [0, ...judged.map((step) => step.relative_mse)],
        text: percent,
      },
      spots: judged.map((step) => ({ at: place(step), text: describe(step) })),
      onpick: (i) => draw(judged[i].rank),
      marks: (pen) => [
        pen.line("series-0", judged.map(place)),
        judged.length <= MOST_DOTS && judged.map((step) => pen.dot("point", 2.5, place(step))),
        last.relative_mse != null && [
          pen.dot("chosen", 7, place(last)),
          pen.label(`keep ${whole(kept)}`, place(last), true),
        ],
      ],
    };
  }

  function draw(size) {
    slider.value = kept = size;
    reset.hidden = kept === own;
    const last = steps[kept - 1];
    if (judged.length) picture.show(curve(last));
    fill(
      figures,
      facts([
        ["Measure", `${whole(kept)} of ${whole(model.n_outputs)}`],
        hasCosts && ["Cost", amount(last.total_cost)],
        ["Error left", percent(last.relative_mse)],
      ]),
    );
    const columns = [
      ["Step", (step) => step.rank, ".muted"],
      ["Output", (step) => clipped(step.name)],
      hasCosts && ["Cost", (step) => amount(step.cost), ".number"],
      ["Error left", (step) => percent(step.relative_mse), ".number"],
    ];
    fill(list, table(columns.filter(Boolean), steps.slice(0, kept), ".medium.dense"));
  }
  function download() {
    const keys = ["rank", "name", "cost", "total_cost", "relative_mse"];
    const rows = steps.slice(0, kept).map((step) => keys.map((key) => step[key]));
    save(csvFile([["step", ...keys.slice(1)], ...rows]), `${model.name}-measure-${kept}.csv`);
  }
  draw(own);

  const axes = choices(
    "Error against",
    [
      ["total_cost", "Against cost"],
      ["rank", "Against count"],
    ],
    across,
    (key) => {
      across = key;
      draw(kept);
    },
  );
  return card(
    "What to measure",
    "Measure these in this order, and stop at any step: the model fills in the rest without new training. " +
      "The error left is the held-out MSE, as a share of that of measuring nothing.",
    h(
      "div.split",
      h(
        "div.stack",
        judged.length
          ? [hasCosts && axes, picture.element]
          : h("p.notice", "There were too few rows to judge the steps."),
        field(
          "How many to measure",
          slider,
          judged.length > 0 &&
            "The errors are those of an order chosen without the held-out rows, so they are a guide to this list, and need not fall at every step.",
        ),
      ),
      h(
        "div.stack",
        figures,
        list,
        h("p.row", button("Download the list", download, ".primary"), reset),
      ),
    ),
  );
}
