// The list of models.

import { path } from "../api.js";
import { h } from "../dom.js";
import { taskName, when, whole } from "../format.js";
import { pageOf } from "../paging.js";
import { clipped, empty, heading, table } from "../widgets.js";

const link = ({ name }) => h("a", { href: path`#/models/${name}` }, h("strong", clipped(name)));

export async function modelsView({ query }) {
  const { items, total, pager } = await pageOf("models", query);
  const train = h("a.button.primary", { href: "#/train" }, "Train a model");
  if (!total) {
    const pitch =
      "Upload a file with many outputs. Landmark finds the few that explain the rest, " +
      "learns those, and predicts them all.";
    return [heading("Models"), empty("No models yet", pitch, train)];
  }
  const columns = [
    ["Model", link],
    ["Predicts", (model) => taskName(model.task), ".optional"],
    ["Outputs", (model) => whole(model.n_outputs), ".number"],
    ["Landmarks", (model) => whole(model.n_landmarks), ".number"],
    ["Live version", (model) => model.live_version ?? "none", ".number"],
    ["Trained", (model) => when(model.created_at), ".number.optional"],
  ];
  return [heading("Models", train), h("div.card", table(columns, items), pager)];
}
