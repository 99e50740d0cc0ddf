// Ask for a key, in place of the view that was refused.

import { key } from "../api.js";
import { h } from "../dom.js";
import { errorNotice, field } from "../widgets.js";

export function keyView(error, retry) {
  const input = h("input", {
    type: "password",
    required: true,
    autofocus: true,
    autocomplete: "off",
    pattern: "[ -~]+",
    title: "A key has only ASCII characters.",
  });
  const onsubmit = (event) => {
    event.preventDefault();
    key.set(input.value.trim());
    retry();
  };
  const forbidden = error.status === 403;
  return h(
    "form.card.narrow",
    { onsubmit },
    h("h1", forbidden ? "This needs another key" : "This service needs a key"),
    forbidden ? errorNotice(error.message) : key.get() && errorNotice("That key was not accepted."),
    field("Key", input, "Ask whoever runs the service. The key is kept until you close this tab."),
    h("p", h("button.primary", "Continue")),
  );
}
