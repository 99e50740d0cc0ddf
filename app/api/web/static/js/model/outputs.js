// Every output with its quality. The service sorts, searches and pages, so their number costs nothing.

import { get, routeOf } from "../api.js";
import { h } from "../dom.js";
import { capital, count, figure, metricName, whole } from "../format.js";
import { bar, button, card, clipped, debounced, loader, select, table } from "../widgets.js";

const PAGE = 15;
const SOURCES = { landmark: "Landmark", own: "Own learner", decoded: "From landmarks" };

export function outputsCard(model, noun) {
  const hasLabels = model.task === "classification";
  const [main, ...others] = hasLabels ? ["f1", "precision", "recall"] : ["r2", "mae", "rmse"];
  const query = { sort: main, order: "asc", search: "", offset: 0, limit: PAGE };
  const list = h("div.stack");
  const range = h("span.hint", { role: "status" });
  const previous = button("Previous", () => change({ offset: query.offset - PAGE }), ".quiet");
  const next = button("Next", () => change({ offset: query.offset + PAGE }), ".quiet");

  async function sortBy(sort) {
    const usual = sort === "support" ? "desc" : "asc";
    await change({
      sort,
      order: sort !== query.sort ? usual : query.order === "asc" ? "desc" : "asc",
    });
    list.querySelector("[aria-sort] button")?.focus();
  }
  const column = (key, title, cell, classes) => [
    button(title, () => sortBy(key), ".sort"),
    cell,
    classes,
    { "aria-sort": key === query.sort && `${query.order}ending` },
  ];
  const value =
    (key) =>
    ({ metrics }) =>
      hasLabels ? (metrics[key]?.toFixed(2) ?? "–") : figure(metrics[key]);
  const rated = (output) =>
    h("span.rated", bar(output.metrics[main] ?? 0), h("span", value(main)(output)));

  function draw({ items, total }) {
    range.textContent = total
      ? `${whole(query.offset + 1)}–${whole(query.offset + items.length)} of ${whole(total)}`
      : "";
    previous.disabled = !query.offset;
    next.disabled = query.offset + PAGE >= total;
    previous.hidden = next.hidden = total <= PAGE;
    if (!total) return h("p.muted", `No ${noun} matches.`);
    return table(
      [
        column("name", capital(noun), ({ name }) => clipped(name)),
        column("source", "Source", ({ source }) => SOURCES[source], ".muted.optional"),
        column(
          "support",
          "Rows",
          ({ support }) => (support == null ? "–" : whole(support)),
          ".number",
        ),
        ...others.map((key) => column(key, metricName(key), value(key), ".number.optional")),
        column(main, metricName(main), rated, ".number"),
      ],
      items,
      ".dense",
    );
  }
  const load = loader(
    list,
    () =>
      get(routeOf(model, "outputs", { ...query, ...(source.value && { source: source.value }) })),
    draw,
  );
  function change(changes) {
    Object.assign(query, { offset: 0 }, changes);
    query.offset = Math.max(query.offset, 0);
    return load();
  }
  const search = h("input.grow", {
    type: "search",
    placeholder: `Search ${count(model.n_outputs, noun)}`,
    "aria-label": "Search by name",
    oninput: debounced(() => change({ search: search.value }), 150),
  });
  const source = select([["", "Any source"], ...Object.entries(SOURCES)], "", {
    "aria-label": "Source",
    onchange: () => change({}),
  });
  load();
  const rows = hasLabels ? "have it" : "have a value";
  return card(
    `Every ${noun}`,
    `Quality on held-out rows, with a dash where those do not tell. Rows counts the training rows that ${rows}.`,
    h("div.row", search, source),
    list,
    h("div.row.apart", range, h("div.row", previous, next)),
  );
}
