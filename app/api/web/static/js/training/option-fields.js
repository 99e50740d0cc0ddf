// Form fields made from a schema in /openapi.json, so that the form and the API cannot disagree.

import { get } from "../api.js";
import { h } from "../dom.js";
import { pastedRows } from "../files.js";
import { capital } from "../format.js";
import { field, select } from "../widgets.js";

/** The properties of the bodies that start a job, upload a file and score a file. */
export async function requestSchemas() {
  const api = await get("openapi.json");
  const resolve = (schema) =>
    schema.$ref ? { ...api.components.schemas[schema.$ref.split("/").at(-1)], ...schema } : schema;
  const properties = (route, type) => {
    const body = resolve(api.paths[route].post.requestBody.content[type].schema);
    return Object.fromEntries(
      Object.entries(body.properties).map(([name, schema]) => [
        name,
        { ...schema, members: (schema.anyOf ?? [schema]).map(resolve) },
      ]),
    );
  };
  return {
    job: properties("/jobs", "application/json"),
    upload: properties("/datasets", "multipart/form-data"),
    scoring: properties("/models/{name}/predictions", "multipart/form-data"),
  };
}

/** Entries separated by commas, with double quotes round one that holds a comma. */
const entries = (text) =>
  [...text.matchAll(/\s*"((?:[^"]|"")*)"\s*(?=,|$)|[^,]+/g)]
    .map(([plain, quoted]) => quoted?.replaceAll('""', '"') ?? plain.trim())
    .filter(Boolean);

/** Entries such as "a: 2, b: 3", or two columns pasted from a file, with or without a header. */
function namedNumbers(text) {
  const isNumber = (value = "") => value.trim() && isFinite(value);
  const rows = pastedRows(text.trim());
  const isTable = rows.every((row) => row.length === 2) && isNumber(rows.at(-1)[1]);
  const pairs = isTable
    ? rows.slice(isNumber(rows[0][1]) ? 0 : 1)
    : entries(text.replaceAll("\n", ",")).map(
        (it) => it.match(/^(.*)[:=](.*)$/s)?.slice(1) ?? [it, ""],
      );
  return Object.fromEntries(
    pairs.map(([name, value]) => [name.trim(), isNumber(value) ? Number(value) : value]),
  );
}

const COLLECTIONS = {
  array: ["input", "name, name", entries],
  object: ["textarea", "name: 2, name: 0.5\nor paste two columns", namedNumbers],
};

function collection([tag, placeholder, parse]) {
  const read = (text) => {
    try {
      const value = JSON.parse(text);
      if (value && typeof value === "object") return value;
    } catch {
      // It is not JSON, so it is the short form.
    }
    return parse(text);
  };
  return [h(tag, { placeholder, autocomplete: "off" }), read];
}

/** `listed` holds the [value, text] to choose from, where the page knows them. */
function control({ members, default: usual, listed }) {
  if (listed) return [select([["", "not set"], ...listed]), String];
  const kinds = members.filter(({ type }) => type !== "null");
  if (kinds[0].format === "binary") {
    const element = h("input", { type: "file" });
    return [element, () => element.files[0]];
  }
  const unset = usual == null ? [["", "auto"]] : [];
  if (kinds[0].type === "boolean") {
    const element = select([...unset, ["true", "yes"], ["false", "no"]], String(usual));
    return [element, (text) => text === "true"];
  }
  if (kinds[0].type in COLLECTIONS) return collection(COLLECTIONS[kinds[0].type]);
  const isNumber = kinds.some(({ type }) => type === "integer" || type === "number");
  // Anything else goes as typed, and the service says what is wrong with it.
  const parse = (text) => (isNumber && text.trim() && isFinite(text) ? Number(text) : text);
  if (kinds.every((kind) => kind.enum)) {
    const words = kinds.flatMap((kind) => kind.enum).map((word) => [word, word]);
    return [select([...unset, ...words], usual), parse];
  }
  return [h("input", { placeholder: usual ?? "not set", autocomplete: "off" }), parse];
}

const label = (name) => (name === "n_landmarks" ? "Landmarks" : capital(name.replaceAll("_", " ")));

/**
 * Give {element, read, edited}. element(test) lays out the fields whose names pass, and they keep
 * their values when laid out anew. read() holds only the fields that were filled in, and edited()
 * those that were changed, with its default for one that was emptied.
 */
export function optionFields(properties, without = [], values = {}) {
  const options = Object.entries(properties)
    .filter(([name]) => !without.includes(name))
    .map(([name, schema]) => {
      const [input, parse] = control(schema);
      const value = values[name];
      input.name = name;
      if (value != null) input.value = typeof value === "object" ? JSON.stringify(value) : value;
      const element = field(label(name), input, schema.description);
      return { name, input, parse, element, initial: input.value, usual: schema.default ?? null };
    });
  return {
    element: (test = () => true) =>
      h(
        "div.fields",
        options.filter(({ name }) => test(name)).map(({ element }) => element),
      ),
    read: () =>
      Object.fromEntries(
        options
          .filter(({ input }) => input.value !== "")
          .map(({ name, input, parse }) => [name, parse(input.value)]),
      ),
    edited: () =>
      Object.fromEntries(
        options
          .filter(({ input, initial }) => input.value !== initial)
          .map(({ name, input, parse, usual }) => [name, input.value ? parse(input.value) : usual]),
      ),
  };
}
