// The landmarks, strongest first. The list is one tab stop, and the arrow keys move within it.

import { h } from "../dom.js";
import { figure } from "../format.js";
import { bar, clipped } from "../widgets.js";

export function ranking(landmarks, onPick) {
  const strongest = landmarks[0]?.weight || 1;
  const buttons = landmarks.map(({ name, weight }, rank) =>
    h(
      "button",
      { type: "button", tabindex: rank ? -1 : 0, onclick: () => onPick(name) },
      h("span.hint.number", rank + 1),
      clipped(name),
      bar(weight / strongest),
      h("span.hint.number", figure(weight)),
    ),
  );

  function onkeydown(event) {
    const at = buttons.indexOf(event.target);
    const next = { ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: buttons.length - 1 }[
      event.key
    ];
    if (!buttons[next]) return;
    event.preventDefault();
    buttons[next].focus();
    buttons[next].click();
  }
  const element = h(
    "ol.ranking",
    { "aria-label": "Landmarks by weight", onkeydown },
    buttons.map((button) => h("li", button)),
  );

  function mark(name) {
    const at = landmarks.findIndex((landmark) => landmark.name === name);
    buttons.forEach((button, rank) => {
      button.ariaCurrent = rank === at ? "true" : null;
      button.tabIndex = rank === Math.max(at, 0) ? 0 : -1;
    });
    if (at < 0) return;
    // scrollIntoView would move the page as well as the list.
    const [row, frame] = [buttons[at].getBoundingClientRect(), element.getBoundingClientRect()];
    element.scrollTop += Math.min(row.top - frame.top, 0) + Math.max(row.bottom - frame.bottom, 0);
  }
  return { element, mark };
}
