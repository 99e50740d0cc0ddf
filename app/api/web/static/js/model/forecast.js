// One series at a time: its history, its forecast and the band around that.

import { call, postForm, routeOf } from "../api.js";
import { chart, keyed } from "../chart.js";
import { h } from "../dom.js";
import { csvFile, save } from "../files.js";
import { count, figure, percent } from "../format.js";
import {
  button,
  card,
  disclosure,
  facts,
  field,
  loader,
  nameInput,
  notices,
  select,
} from "../widgets.js";
import { curlCall } from "./curl.js";

const COVERAGES = [0.5, 0.8, 0.9, 0.95];
// A longer list is easier to search than to scroll.
const MOST_LISTED = 500;
const MOST_HISTORY = 500;

/** The service spells times in UTC; they are shown as it spells them, less what is always 0. */
const moment = (time) =>
  String(time)
    .replace(/(T00:00:00|:00)?(Z|\+00:00)?$/, "")
    .replace("T", " ");

function picture({ history, times }, reply, j, name) {
  const past = history.map((row, i) => [i + 1 - history.length, row[j]]).slice(-MOST_HISTORY);
  const ahead = (rows = []) => rows.map((row, i) => [i + 1, row[j]]);
  const [middle, lower, upper] = [reply.forecast, reply.lower, reply.upper].map(ahead);
  const now = past.slice(-1).filter(([, value]) => value != null);
  const timeOf = (step) => (step > 0 ? reply.times?.[step - 1] : times?.at(step - 1));
  const dated = timeOf(0) && timeOf(1);
  const text = (step) => (timeOf(step) ? moment(timeOf(step)) : step > 0 ? `+${step}` : `${step}`);
  const steps = [...past, ...middle].map(([step]) => step);
  const band = (step) =>
    step > 0 && lower.length
      ? ` (${figure(lower[step - 1][1], 4)} to ${figure(upper[step - 1][1], 4)})`
      : "";
  return {
    label: `History and forecast of ${name}: next ${middle
      .slice(0, 12)
      .map(([, it]) => figure(it, 4))
      .join(", ")}`,
    x: {
      title: dated ? "" : "Rows after the latest",
      ticks: [0, ...steps],
      text: dated ? text : String,
    },
    y: { title: name, values: [...past, ...middle, ...lower, ...upper].map(([, value]) => value) },
    spots: [...past, ...middle]
      .filter(([, value]) => value != null)
      .map((at) => ({ at, text: `${text(at[0])}: ${figure(at[1], 4)}${band(at[0])}` })),
    marks: (pen) => [
      pen.upright("now", 0),
      lower.length > 0 && pen.area("band", [...now, ...upper, ...lower.toReversed()]),
      pen.line("history", past),
      pen.line("series-0", [...now, ...middle]),
      middle.length < 50 && middle.map((at) => pen.dot("point", 2.5, at)),
    ],
  };
}

function forecastFile(names, reply) {
  const parts = [
    ["", reply.forecast],
    ["_lower", reply.lower],
    ["_upper", reply.upper],
  ].filter(([, rows]) => rows);
  return csvFile([
    [
      reply.times ? "time" : "step",
      ...parts.flatMap(([ending]) => names.map((name) => name + ending)),
    ],
    ...reply.forecast.map((_, i) => [
      reply.times?.[i] ?? i + 1,
      ...parts.flatMap(([, rows]) => rows[i]),
    ]),
  ]);
}

/** Give {element, showFile}; showFile() takes the fields with which a file was scored. */
export function forecastCard(model, { latest, horizon }) {
  const names = model.output_names;
  const hasBand = model.task === "regression";
  const drawing = chart();
  const outlet = h("div.stack");
  const paste = h("textarea", { rows: 5, required: true, spellcheck: "false" });
  let [shown, file] = [];

  const attributes = { "aria-label": "Series", onchange: draw };
  const list =
    names.length <= MOST_LISTED &&
    select(
      names.map((name) => [name, name]),
      names[0],
      attributes,
    );
  const series = list
    ? { input: list, element: list }
    : nameInput(names, { ...attributes, value: names[0] });
  const coverage = select(
    COVERAGES.map((it) => [it, `${percent(it)} band`]),
    0.9,
    { "aria-label": "Band", onchange: () => shown && forecast() },
  );
  function draw() {
    const j = names.indexOf(series.input.value);
    series.input.ariaInvalid = j < 0 ? "true" : null;
    if (shown && j >= 0) drawing.show(picture(shown.given, shown.reply, j, names[j]));
  }

  const request = () => ({
    model: model.name,
    ...(model.version !== model.live_version && { version: model.version }),
    ...latest,
    ...(hasBand && { include: ["intervals"], coverage: Number(coverage.value) }),
  });
  const command = curlCall(request);
  async function fromTraining() {
    command.update();
    const reply = await call("POST", "predict", request());
    return { source: "The last training rows", given: latest, reply };
  }
  async function fromFile() {
    const asked = {
      include: hasBand ? "predictions,intervals" : "predictions",
      coverage: coverage.value,
    };
    const fields = { ...file, ...asked, forecast: true };
    const { blob, header } = await postForm(
      routeOf(model, "predictions"),
      fields,
      () => {},
      "application/json",
    );
    const {
      history,
      history_times: times,
      kept,
      predictions,
      lower,
      upper,
    } = JSON.parse(await blob.text());
    const warnings = JSON.parse(header("Landmark-Warnings"));
    const reply = {
      forecast: predictions,
      lower,
      upper,
      times: kept[0].time && kept.map(({ time }) => time),
    };
    return { source: file.file.name, given: { history, times }, reply, warnings };
  }
  const forecast = loader(
    outlet,
    () => (file ? fromFile() : fromTraining()),
    (result) => {
      shown = result;
      draw();
      const download = () => save(forecastFile(names, result.reply), `${model.name}-forecast.csv`);
      return [
        notices(result.warnings ?? []),
        drawing.element,
        h(
          "div.row.apart",
          h(
            "div.row.hint.legend",
            keyed("history", result.source),
            keyed("series-0", hasBand ? "Forecast" : "Probability"),
            hasBand && keyed("band", "Band"),
          ),
          button("Download the forecast", download),
        ),
      ];
    },
  );
  function showFile(fields) {
    file = fields;
    forecast();
  }
  function onsubmit(event) {
    event.preventDefault();
    showFile({ file: new File([paste.value], "Pasted rows") });
  }
  const hint = `At least ${count(model.lags, "row")}, oldest first, copied from a spreadsheet or a CSV file with its header. An empty cell is a gap.`;
  const own = disclosure(
    "Forecast from other rows",
    h(
      "form.stack",
      { onsubmit },
      field("Latest rows", paste, hint),
      h("p", h("button.primary", "Forecast")),
    ),
  );
  own.open = !latest;
  if (latest) forecast();
  const element = card(
    "Forecast",
    `The next ${horizon > 1 ? count(horizon, "row") : "row"} of each series.`,
    h("div.row", series.element, hasBand && coverage),
    outlet,
    own,
    latest && command.element,
  );
  return { element, showFile };
}

const RIVALS = [
  ["rmse", "series-0", "This model"],
  ["last_value_rmse", "series-1", "Repeating the last row"],
  ["seasonal_rmse", "series-3", "Repeating the last season"],
];

/** The held-out error at each step ahead, beside the rules of thumb. */
export function stepsCard(forecast) {
  const rivals = RIVALS.filter(([key]) => forecast[key] != null);
  if (forecast.steps.length < 2 || !rivals.length) return null;
  const points = (key) => forecast.steps.map((step, i) => [i + 1, step[key]]);
  const drawing = chart();
  drawing.show({
    label: "RMSE against the rows ahead",
    x: { title: "Rows ahead", ticks: forecast.steps.map((_, i) => i + 1), text: String },
    y: {
      title: "RMSE",
      values: [0, ...rivals.flatMap(([key]) => forecast.steps.map((step) => step[key]))],
    },
    spots: rivals.flatMap(([key, , name]) =>
      points(key).map((at) => ({ at, text: `${name}, ${at[0]} ahead: ${figure(at[1])}` })),
    ),
    marks: (pen) => rivals.map(([key, line]) => pen.line(line, points(key))),
  });
  const held = forecast.steps.map((step) => step.coverage).filter((share) => share != null);
  const mean = held.reduce((sum, share) => sum + share, 0) / held.length;
  const rows = rivals.map(([key, line, name]) =>
    h("div.row.apart", keyed(line, name), h("strong", figure(forecast[key]))),
  );
  return card(
    "Error by step",
    "On held-out rows, over all series. Lower is better.",
    h(
      "div.split",
      drawing.element,
      h(
        "div.stack",
        h("h3", "RMSE over all steps"),
        rows,
        facts([
          forecast.season && ["Season", count(forecast.season, "row")],
          held.length > 0 && ["Values inside the 90% band", percent(mean)],
        ]),
      ),
    ),
  );
}
