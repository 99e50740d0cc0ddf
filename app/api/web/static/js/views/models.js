// Home: the models with their task and quality, and where a newcomer starts.

import { path } from "../api.js";
import { h } from "../dom.js";
import { headline, when } from "../format.js";
import { pageOf } from "../paging.js";
import { PURPOSES, purposeOf } from "../purposes.js";
import { card, clipped, heading, table } from "../widgets.js";

const link = ({ name }) => h("a", { href: path`#/models/${name}` }, h("strong", clipped(name)));

function task(model) {
  const { name, summary } = PURPOSES[purposeOf(model)];
  return [h("div", name), h("div.hint", summary(model))];
}

function quality(model) {
  const [name, value] = headline(model) ?? ["Not measured"];
  return [h("span.muted", name), " ", h("strong", value)];
}

const start = (title) =>
  card(
    title,
    "Landmark predicts hundreds or thousands of outputs at once. Pick a job and drop a file, " +
      "such as a CSV or a workbook. You get a model to try here, and to call over HTTP.",
    h(
      "div.tiles",
      Object.entries(PURPOSES).map(([job, { title, pitch }]) =>
        h("a", { href: path`#/train?job=${job}` }, h("strong", title), h("span.hint", pitch)),
      ),
    ),
  );

export async function modelsView({ query }) {
  const { items, total, pager } = await pageOf("models", query);
  const top = heading("Models", h("a.button.primary", { href: "#/train" }, "Train a model"));
  if (!total) return [top, start("No models yet")];
  const columns = [
    ["Model", link],
    ["Task", task],
    ["Held-out quality", quality, ".number"],
    ["Live version", (model) => model.live_version ?? "none", ".number.optional"],
    ["Trained", (model) => when(model.created_at), ".number.optional"],
  ];
  return [top, h("div.card", table(columns, items), pager), start("Start from your own file")];
}
