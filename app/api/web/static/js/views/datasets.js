// The list of data sets.

import { call, path } from "../api.js";
import { h } from "../dom.js";
import { taskName, when, whole } from "../format.js";
import { pageOf } from "../paging.js";
import { action, button, clipped, empty, heading, table } from "../widgets.js";

export async function datasetsView({ query, reload }) {
  const { items, total, pager } = await pageOf("datasets", query);
  const upload = h("a.button.primary", { href: "#/train" }, "Upload a file");
  if (!total) {
    const text = "A file that you train on is kept here, so that you can train on it again.";
    return [heading("Data sets"), empty("No data sets yet", text, upload)];
  }
  const outlet = h("div.stack");
  const remove = ({ id, name }) =>
    action(outlet, async () => {
      if (!confirm(`Delete the data set ${name}? Models trained on it are kept.`)) return;
      await call("DELETE", path`datasets/${id}`);
      reload();
    });
  const actions = (dataset) => [
    h("a", { href: path`#/train?dataset=${dataset.id}` }, "Train"),
    " ",
    button("Delete", remove(dataset), ".quiet.danger"),
  ];
  const columns = [
    ["Data set", (dataset) => h("strong", clipped(dataset.name))],
    ["Rows", (dataset) => whole(dataset.n_rows), ".number"],
    ["Features", (dataset) => whole(dataset.n_features), ".number.optional"],
    ["Outputs", (it) => `${whole(it.n_outputs)} ${taskName(it.task)}`, ".number.optional"],
    ["Uploaded", (dataset) => when(dataset.created_at), ".number.optional"],
    ["Actions", actions, ".number"],
  ];
  return [heading("Data sets", upload), outlet, h("div.card", table(columns, items), pager)];
}
