// Try one row, and show the call that does the same.

import { call } from "../api.js";
import { fill, h } from "../dom.js";
import { card, debounced, disclosure, loader, notices } from "../widgets.js";
import { curlCall } from "./curl.js";
import { labelsResult, numbersResult } from "./results.js";
import { inputEditor, pairs } from "./row-editor.js";

const COVERAGE = 0.9;
const MOST_TAGS = 10;
const MOST_MEASURED = 12;

export function tryCard(model, landmarks, threshold) {
  const hasLabels = model.task === "classification";
  const textColumns = model.columns.filter(({ kind }) => kind === "text").map(({ name }) => name);
  const inputs = model.columns.length ? inputEditor(model) : null;
  const known = pairs(
    "Output",
    model.output_names.map((name) => ({ name })),
    landmarks.slice(0, inputs ? 2 : MOST_MEASURED).map(({ name }) => [name, ""]),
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
        ? {
            include: ["labels", "top", ...(inputs ? ["reasons"] : []), "warnings"],
            top_k: Math.min(MOST_TAGS, model.n_outputs),
          }
        : { include: ["records", "intervals", "warnings"], coverage: COVERAGE }),
      ...(threshold.value != null && { threshold: threshold.value }),
    };
  }

  const words = h("div.stack");
  const awaited = !hasLabels
    ? "The prediction appears here."
    : textColumns.length
      ? "Its tags appear here as you type, with the words behind each."
      : "Its tags appear here.";
  const result = h("div.stack", { "aria-live": "polite" }, h("p.awaited", awaited));
  function draw({ body, reply }) {
    const texts = textColumns
      .map((name) => [name, body.inputs[0][name]])
      .filter(([, text]) => typeof text === "string" && text.trim());
    fill(words);
    return [
      notices(reply.warnings[0]),
      hasLabels
        ? labelsResult(reply, texts, words)
        : numbersResult(reply, model.output_names, COVERAGE, body.known?.[0] ?? {}),
    ];
  }
  let tried = false;
  const predict = loader(
    result,
    async () => {
      tried = true;
      const body = request();
      return { body, reply: await call("POST", "predict", body) };
    },
    draw,
  );
  const command = curlCall(request);
  const soon = debounced(predict);
  // A text is sound at every keystroke, which a half-typed number or date is not.
  function oninput({ target }) {
    command.update();
    if (hasLabels && textColumns.length && target.matches("textarea")) soon();
  }
  threshold.watch(() => {
    command.update();
    if (tried) soon();
  });
  function onsubmit(event) {
    event.preventDefault();
    predict();
  }

  const given = hasLabels ? "Add tags that you already know" : "Add outputs that you measured";
  return card(
    hasLabels && textColumns.length ? "Try a text" : "Try a row",
    !inputs && "Give the outputs that you measured, and the model fills in the rest.",
    h(
      "div.split.three",
      h(
        "form.stack",
        { onsubmit, oninput, onchange: command.update },
        inputs ? [inputs.element, disclosure(given, known.element)] : known.element,
        h("p", h("button.primary", "Predict")),
      ),
      result,
      h("div.stack", words, command.element),
    ),
  );
}
