// Delimited text in and out, and handing a file to the user.

import { h } from "./dom.js";

/** Rows of cells. A cell in double quotes may hold the delimiter or a line break. */
export function parseRows(text, delimiter = ",") {
  const cell = new RegExp(
    `(?:"((?:[^"]|"")*)"|([^${delimiter}\\r\\n]*))(${delimiter}|\\r\\n?|\\n|$)`,
    "gy",
  );
  const rows = [[]];
  for (const [, quoted, plain, end] of text.replace(/[\r\n]+$/, "").matchAll(cell)) {
    rows.at(-1).push(quoted?.replaceAll('""', '"') ?? plain);
    if (!end) break;
    if (end !== delimiter) rows.push([]);
  }
  return rows;
}

/** For text pasted from a spreadsheet or a file. */
export const pastedRows = (text) =>
  parseRows(
    text,
    ["\t", ";"].find((it) => text.includes(it)),
  );

function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would run text that starts like a formula.
  const text =
    /^([\t\r\n]|\s*[=+\-@＝＋－＠])/.test(value) && !isFinite(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export const csvFile = (rows) =>
  new Blob(
    rows.map((row) => `${row.map(csvCell).join(",")}\n`),
    { type: "text/csv" },
  );

/** A plain link to the service could not carry the key. */
export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
