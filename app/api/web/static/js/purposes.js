// What a model can be for. The form asks for it, and a model's page leads with it.

import { count } from "./format.js";

/**
 * `ways` are the ways of naming the outputs that suit the purpose, the likeliest first. `options`
 * are the job's options that the form does not fold away.
 */
export const PURPOSES = {
  tagging: {
    name: "Tagging",
    title: "Tag texts or rows",
    pitch: "Learn from rows that have tags, and tag new ones.",
    needs: "A text or other columns, and the tags: in one column, or a column of 0 and 1 for each.",
    ways: ["tags", "columns", "second"],
    options: ["min_precision", "embeddings"],
    output: "tag",
    summary: (model) => `Chooses among ${count(model.n_outputs, "tag")}`,
  },
  measuring: {
    name: "Measuring",
    title: "Choose what to measure",
    pitch: "Find the few sensors or tests to keep, and fill in the rest.",
    needs: "A column for each thing measured, and a row for each time that all were.",
    ways: ["measured"],
    options: ["n_landmarks", "max_error", "budget", "must_include", "must_exclude", "costs"],
    output: "output",
    summary: (model) =>
      `Fills in ${count(model.n_outputs, "output")} from ${count(model.n_landmarks, "landmark")}`,
  },
  forecasting: {
    name: "Forecasting",
    title: "Forecast",
    pitch: "Predict the next rows of many series at once.",
    needs: "A column for each series and a row for each time, with or without a column of times.",
    ways: ["series"],
    options: ["horizon"],
    output: "series",
    summary: (model) =>
      `Forecasts ${count(model.n_outputs, "series")} from the last ${count(model.lags, "row")}`,
  },
  numbers: {
    name: "Numbers",
    title: "Predict numbers",
    pitch: "Predict many columns of a table from its other columns.",
    needs: "A row for each case, with its inputs and the columns to predict.",
    ways: ["columns", "second"],
    options: ["effort"],
    output: "output",
    summary: (model) =>
      `Predicts ${count(model.n_outputs, "output")} from ${count(model.n_features, "feature")}`,
  },
};

/** The key in PURPOSES of a model or a data set. */
export function purposeOf({ lags, n_features, task }) {
  if (lags) return "forecasting";
  if (!n_features) return "measuring";
  return task === "classification" ? "tagging" : "numbers";
}
