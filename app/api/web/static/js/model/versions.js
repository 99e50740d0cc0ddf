// A model's versions: look at one, make one live, download or delete one.

import { call, getFile, path } from "../api.js";
import { h } from "../dom.js";
import { figure } from "../format.js";
import { action, badge, button, card, disclosure, facts, table } from "../widgets.js";

async function download(name, version) {
  // A plain link could not carry the key.
  const href = URL.createObjectURL(await getFile(path`models/${name}/artifact?version=${version}`));
  h("a", { href, download: `${name}-${version}.joblib` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

const settings = (values) =>
  facts(
    Object.entries(values)
      .filter(([, value]) => value != null)
      .map(([name, value]) => [
        name,
        typeof value === "number" && !Number.isInteger(value) ? figure(value) : String(value),
      ]),
    ".small",
  );

export function versionsCard(
  { name, version: shown, versions, live_version: live, options, chosen },
  reload,
) {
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
  const title = (version) =>
    h(
      "span.row",
      version === shown
        ? h("strong", `Version ${version}`)
        : h("a", { href: path`#/models/${name}?version=${version}` }, `Version ${version}`),
      version === live && badge("live"),
    );
  const actions = (version) => [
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
        ["Actions", actions, ".number"],
      ],
      [...versions].sort((a, b) => b - a),
      ".tall",
    ),
    outlet,
    disclosure(
      `How version ${shown} was trained`,
      h("h3", "Asked for"),
      settings(options),
      h("h3", "Chosen by tuning"),
      settings(chosen),
    ),
  );
}
