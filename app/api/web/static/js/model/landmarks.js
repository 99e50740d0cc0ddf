// The ranked landmarks beside a picture of what they feed. The picture holds a few dozen names at
// a time, so it reads the same at ten outputs and at ten thousand.

import { get, routeOf } from "../api.js";
import { fill, h } from "../dom.js";
import { whole } from "../format.js";
import { button, card, errorNotice, nameInput } from "../widgets.js";
import { flow } from "./flow.js";
import { ranking } from "./ranking.js";

const LINKS_FETCHED = 30;
const LINKS_OF_ONE = 16;
const LANDMARKS_AT_ONCE = innerWidth < 600 ? 3 : 6;
const LINKS_EACH = 4;

const linksOf = (landmark) =>
  landmark.outputs
    .filter(({ name }) => name !== landmark.name)
    .map(({ name, coefficient }) => ({ from: landmark.name, to: name, coefficient }));

/** Null if no landmark passes anything to another output. */
export async function landmarksCard(model, landmarks) {
  const { landmarks: all } = await get(routeOf(model, "feeds", { limit: LINKS_FETCHED }));
  const feeds = all.filter((landmark) => linksOf(landmark).length);
  if (!feeds.length) return null;
  const title = h("h3", { tabindex: -1 });
  const picture = h("div.stack");
  const ranked = ranking(landmarks, showLandmark);
  const steps = h("div.row");
  let first = 0;
  let turn = 0;

  // The overview is about the outputs that a landmark raises. Links between landmarks and
  // negative corrections would tangle it, and are one click away.
  const isLandmark = new Set(landmarks.map(({ name }) => name));
  function mainLinks(landmark) {
    const all = linksOf(landmark);
    const onward = all.filter(({ to, coefficient }) => coefficient > 0 && !isLandmark.has(to));
    return onward.length ? onward.slice(0, LINKS_EACH) : all.slice(0, 2);
  }

  // A redraw removes the button that was pressed, so the keyboard is given a place nearby.
  const keepingFocus = (show) => async (value) => {
    await show(value);
    title.focus({ preventScroll: true });
  };
  const clicks = { onLandmark: keepingFocus(showLandmark), onOutput: keepingFocus(showOutput) };
  const step = (text, to) => button(text, () => keepingFocus(showGroup)(to), ".quiet");

  function draw(text, links, marked, ...buttons) {
    turn += 1;
    title.textContent = text;
    ranked.mark(marked);
    fill(steps, buttons.length ? buttons : step("Back to the overview", first));
    fill(
      picture,
      links.length ? flow(links, clicks) : h("p.muted", "It has no link to another output."),
    );
  }

  function showGroup(start) {
    first = start;
    const group = feeds.slice(start, start + LANDMARKS_AT_ONCE);
    const end = start + group.length;
    const range = `Landmarks ${start + 1} to ${end} of ${whole(feeds.length)}`;
    draw(
      group.length < feeds.length ? range : "What the landmarks feed",
      group.flatMap(mainLinks),
      null,
      start > 0 && step("Previous", start - LANDMARKS_AT_ONCE),
      end < feeds.length && step("Next", end),
    );
  }

  function showLandmark(name) {
    const landmark = all.find((it) => it.name === name);
    draw(`What ${name} feeds most`, linksOf(landmark).slice(0, LINKS_OF_ONE), name);
  }

  async function showOutput(name) {
    const asked = ++turn;
    const reply = await get(routeOf(model, "explain", { output: name })).catch((error) => error);
    if (asked !== turn) return;
    if (reply instanceof Error) return fill(picture, errorNotice(reply.message));
    const links = reply.landmarks
      .slice(0, LINKS_OF_ONE)
      .map(({ name: from, coefficient }) => ({ from, to: name, coefficient }));
    draw(`What feeds ${name} most`, links, name);
  }

  const search = nameInput(model.output_names, {
    type: "search",
    placeholder: "Find an output",
    "aria-label": "Find an output",
    onchange: ({ target: { value } }) => value && showOutput(value),
  });
  showGroup(0);

  return card(
    "Landmarks",
    "The outputs that explain the others. Choose a name to see more of its links.",
    h(
      "div.split.aside",
      h("div.stack", search.element, ranked.element),
      h(
        "div.stack",
        h("div.row.apart", title, steps),
        picture,
        h("p.hint", "A thicker line is a larger coefficient; a dashed line is a negative one."),
      ),
    ),
  );
}
