// A model's versions: look at one, make one live, compare two, download or delete one.

import { call, getFile, path, routeOf } from "../api.js";
import { h } from "../dom.js";
import { save } from "../files.js";
import { figure, metricName, setting, when, whole } from "../format.js";
import { action, badge, button, card, clipped, disclosure, facts, table } from "../widgets.js";
import { comparison } from "./compare.js";

const download = async (name, version) =>
  save(await getFile(routeOf({ name, version }, "artifact")), `${name}-${version}.joblib`);

const settings = (values) =>
  facts(
    Object.entries(values)
      .filter(([, value]) => value != null)
      .map(([name, value]) => [name, setting(value)]),
    ".small",
  );

/** `history` is the reply of the model's /versions. */
export function versionsCard(model, history, reload) {
  const { name, version: shown, live_version: live, options, chosen } = model;
  const outlet = h("div.stack");
  const promote = (version) =>
    action(outlet, async () => {
      await call("PUT", path`models/${name}/live`, { version });
      reload();
    });
  const remove = (version) =>
    action(outlet, async () => {
      if (!confirm(`Delete version ${version} of ${name}? This cannot be undone.`)) return;
      await call("DELETE", path`models/${name}?version=${version}`);
      if (version === shown) location.hash = "#/models";
      else reload();
    });
  const title = ({ version }) =>
    h(
      "span.row",
      version === shown
        ? h("strong", `Version ${version}`)
        : h("a", { href: path`#/models/${name}?version=${version}` }, `Version ${version}`),
      version === live && badge("live"),
    );
  const actions = ({ version }) => [
    version !== live && [
      button("Make live", promote(version), ".quiet"),
      button("Delete", remove(version), ".quiet.danger"),
    ],
    button(
      "Download",
      action(outlet, () => download(name, version)),
      ".quiet",
    ),
  ];
  return card(
    "Versions",
    "A call that names no version gets the live one.",
    table(
      [
        ["Version", title],
        ["Trained", (it) => when(it.created_at)],
        ["Data", (it) => (it.dataset_name ? clipped(it.dataset_name) : h("span.muted", "deleted"))],
        ["Outputs", (it) => whole(it.n_outputs), ".number.optional"],
        ["Quality", (it) => `${metricName(it.metric)} ${figure(it.value)}`, ".number"],
        ["Actions", actions, ".number"],
      ],
      history.items,
      ".tall.stacking",
    ),
    history.total > history.items.length &&
      h("p.hint", `The newest ${whole(history.items.length)} of ${whole(history.total)}.`),
    outlet,
    model.versions.length > 1 && comparison(model),
    disclosure(
      `How version ${shown} was trained`,
      h("h3", "Asked for"),
      settings(options),
      h("h3", "Chosen by tuning"),
      settings(chosen),
    ),
  );
}
