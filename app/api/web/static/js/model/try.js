// Try one row, and show the call that does the same.

import { call } from "../api.js";
import { fill, h } from "../dom.js";
import { count, figure, whole } from "../format.js";
import { action, badge, bar, button, card, clipped, disclosure, table } from "../widgets.js";
import { curl } from "./curl.js";
import { inputEditor, pairs } from "./row-editor.js";

const COVERAGE = 0.9;
const MOST_ROWS = 1000;

function labelsResult({ labels: [on], top: [top] }) {
  const others = on.filter((name) => !top.some((label) => label.name === name));
  return [
    h("p", `${count(on.length, "label")} ${on.length === 1 ? "is" : "are"} on. The likeliest:`),
    table(
      [
        ["Label", ({ name }) => h("span.row", clipped(name), on.includes(name) && badge("on"))],
        ["Probability", (label) => label.score.toFixed(3), ".number"],
        ["", (label) => bar(label.score), ".optional"],
      ],
      top,
    ),
    others.length > 0 && h("p.hint", `Also on: ${others.join(", ")}`),
  ];
}

function numbersResult({ predictions: [values], lower: [lower], upper: [upper] }, names) {
  const list = h("div.stack");
  function draw(word) {
    const found = [...names.keys()].filter((j) => names[j].toLowerCase().includes(word));
    const interval = (j) => `${figure(lower[j], 4)} to ${figure(upper[j], 4)}`;
    fill(
      list,
      table(
        [
          ["Output", (j) => clipped(names[j])],
          ["Prediction", (j) => figure(values[j], 4), ".number"],
          [`${100 * COVERAGE}% interval`, interval, ".number.muted"],
        ],
        found.slice(0, MOST_ROWS),
        ".tall",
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
  return [names.length > 12 && filter, list];
}

export function tryCard(model, landmarks) {
  const hasLabels = model.task === "classification";
  const inputs = model.columns.length ? inputEditor(model) : null;
  const known = pairs(
    "Output",
    model.output_names.map((name) => ({ name })),
    landmarks.slice(0, inputs ? 2 : 5).map(({ name }) => [name, ""]),
    `${hasLabels ? "1 is on and 0 is off. " : ""}Landmarks tell the most.`,
  );

  function request() {
    const measured = known.read();
    return {
      model: model.name,
      ...(model.version !== model.live_version && { version: model.version }),
      ...(inputs && { inputs: [inputs.read()] }),
      ...((!inputs || Object.keys(measured).length > 0) && { known: [measured] }),
      ...(hasLabels
        ? { include: ["labels", "top"], top_k: Math.min(10, model.output_names.length) }
        : { include: ["predictions", "intervals"], coverage: COVERAGE }),
    };
  }

  const command = h("pre", { tabindex: 0, "aria-label": "The same call with curl" });
  const copy = button(
    "Copy",
    async () => {
      getSelection().selectAllChildren(command);
      // Browsers give no clipboard to a page that came over plain HTTP from another machine.
      await navigator.clipboard?.writeText(command.textContent);
      copy.textContent = navigator.clipboard ? "Copied" : "Selected";
    },
    ".quiet",
  );
  function showCommand() {
    copy.textContent = "Copy";
    try {
      command.textContent = curl("predict", request());
    } catch (error) {
      command.textContent = `# ${error.message}`;
    }
  }
  showCommand();

  const result = h(
    "div.stack",
    { "aria-live": "polite" },
    h("p.muted", "The prediction appears here."),
  );
  const onsubmit = action(result, async () => {
    const reply = await call("POST", "predict", request());
    fill(result, hasLabels ? labelsResult(reply) : numbersResult(reply, model.output_names));
  });
  return card(
    "Try a row",
    !inputs &&
      "This model has no features. Give the outputs you measured, and it fills in the rest.",
    h(
      "div.split.three",
      h(
        "form.stack",
        { onsubmit, oninput: showCommand, onchange: showCommand },
        inputs
          ? [inputs.element, disclosure("Add outputs that you measured", known.element)]
          : known.element,
        h("p", h("button.primary", "Predict")),
      ),
      result,
      h("div", h("div.row.apart", h("h3", "The same call with curl"), copy), command),
    ),
  );
}
