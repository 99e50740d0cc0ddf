// Show the view that the address names. A view is async ({id, query, signal, reload}) => content.

import { key } from "./api.js";
import { fill, h } from "./dom.js";
import { datasetsView } from "./views/datasets.js";
import { jobView } from "./views/job.js";
import { jobsView } from "./views/jobs.js";
import { keyView } from "./views/key.js";
import { modelView } from "./views/model.js";
import { modelsView } from "./views/models.js";
import { trainView } from "./views/train.js";
import { button, errorNotice, heading } from "./widgets.js";

const SECTIONS = new Map([
  ["models", [modelsView, modelView]],
  ["train", [trainView]],
  ["jobs", [jobsView, jobView]],
  ["datasets", [datasetsView]],
]);

const main = document.querySelector("main");
const forgetKey = document.querySelector("#forget-key");
let showing = new AbortController();

function failure(error) {
  if (error.status === 401 || error.status === 403) return keyView(error, show);
  const missing = error.status === 404;
  return [
    heading(missing ? "Not found" : "This page could not be loaded"),
    errorNotice(error.message),
    h("p", missing ? h("a", { href: "#/models" }, "See all models") : button("Try again", show)),
  ];
}

async function content(address, signal) {
  const [, section, id] = address.pathname.split("/");
  const name = section || "models";
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#/${name}` ? "page" : null;
  }
  const view = SECTIONS.get(name)?.[id ? 1 : 0];
  if (!view) return failure({ status: 404, message: "There is no page at this address." });
  const query = address.searchParams;
  return view({ id: id && decodeURIComponent(id), query, signal, reload: show });
}

async function show() {
  showing.abort();
  const { signal } = (showing = new AbortController());
  const slow = setTimeout(() => signal.aborted || fill(main, h("p.muted", "Loading…")), 300);
  const address = new URL(`${location.origin}/${location.hash.replace(/^#\/*/, "")}`);
  const view = await content(address, signal).catch(failure);
  clearTimeout(slow);
  if (signal.aborted) return;
  fill(main, view);
  forgetKey.hidden = !key.get();
  document.title = `${main.querySelector("h1").textContent} · Landmark`;
  (main.querySelector("[autofocus]") ?? main).focus({ preventScroll: true });
  scrollTo(0, 0);
}

forgetKey.addEventListener("click", () => {
  key.forget();
  show();
});
addEventListener("hashchange", show);
show();
