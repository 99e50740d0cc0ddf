// The curl call that makes the same request as the page.

import { key } from "../api.js";
import { h } from "../dom.js";
import { button, disclosure } from "../widgets.js";

const TITLE = "The same call with curl";
const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** The key stays out of the text, which people paste into chats and tickets. */
const curl = (route, body) =>
  [
    `curl ${quoted(new URL(route, document.baseURI).href)}`,
    key.get() && '-H "Authorization: Bearer $LANDMARK_API_KEY"',
    "-H 'Content-Type: application/json'",
    `-d ${quoted(JSON.stringify(body))}`,
  ]
    .filter(Boolean)
    .join(" \\\n  ");

/** Give {element, update}, for the body that `request` gives to /predict. */
export function curlCall(request) {
  const command = h("pre", { tabindex: 0, "aria-label": TITLE });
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
  function update() {
    copy.textContent = "Copy";
    try {
      command.textContent = curl("predict", request());
    } catch (error) {
      command.textContent = `# ${error.message}`;
    }
  }
  update();
  return { element: disclosure(TITLE, command, h("p", copy)), update };
}
