// Numbers, times and metrics as people read them.

const METRICS = {
  f1: "F1",
  micro_f1: "Micro F1",
  macro_f1: "Macro F1",
  hamming_loss: "Hamming loss",
  p_at_1: "Precision at 1",
  p_at_3: "Precision at 3",
  p_at_5: "Precision at 5",
  precision: "Precision",
  recall: "Recall",
  r_at_5: "Recall at 5",
  ndcg_at_5: "nDCG at 5",
  rmse: "RMSE",
  mse: "MSE",
  relative_mse: "Relative MSE",
  mae: "MAE",
  r2: "R²",
};
const LOSSES = ["hamming_loss", "mse", "relative_mse", "mae", "rmse"];

export const metricName = (key) => METRICS[key] ?? key;
export const isLoss = (key) => LOSSES.includes(key);
export const taskName = (task) => (task === "classification" ? "labels" : "numbers");

export const whole = (number) => number.toLocaleString("en");
export const count = (number, noun) =>
  `${whole(number)} ${noun}${number === 1 || noun === "series" ? "" : "s"}`;
export const percent = (share) =>
  share == null ? "–" : `${+(100 * share).toFixed(share < 0.1 || share > 0.99 ? 1 : 0)}%`;
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function figure(value, digits = 3) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size < 1e-4 || size >= 1e9) return value.toExponential(1);
  return size >= 10 ** (digits - 1) ? whole(Math.round(value)) : value.toPrecision(digits);
}

export const when = (timestamp) =>
  new Date(timestamp).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

/** The value of an option, of any type. */
export function setting(value) {
  if (value == null) return "–";
  if (Array.isArray(value)) return value.map(setting).join(", ");
  if (typeof value === "object")
    return Object.entries(value)
      .map(([name, it]) => `${name}: ${setting(it)}`)
      .join(", ");
  return typeof value === "number" && !Number.isInteger(value) ? figure(value) : String(value);
}

/** [name, figure] of the metric that sums a model up. An MSE says little without its unit. */
export function headline({ metric, metrics }) {
  const key =
    metric === "mse" || metrics[metric] == null
      ? ["r2", "f1"].find((it) => metrics[it] != null)
      : metric;
  return key && [metricName(key), figure(metrics[key])];
}
