// Form fields made from a schema in /openapi.json, so that the form and the API cannot disagree.

import { get } from "../api.js";
import { h } from "../dom.js";
import { capital } from "../format.js";
import { field, select } from "../widgets.js";

/** The properties of the bodies of POST /jobs and of a multipart POST /datasets. */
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
  };
}

/** Entries separated by commas, with double quotes round one that holds a comma. */
const entries = (text) =>
  [...text.matchAll(/\s*"((?:[^"]|"")*)"\s*(?=,|$)|[^,]+/g)]
    .map(([plain, quoted]) => quoted?.replaceAll('""', '"') ?? plain.trim())
    .filter(Boolean);

function namedNumber(entry) {
  const [, name = entry, value = ""] = entry.match(/^(.*)[:=](.*)$/s) ?? [];
  return [name.trim(), value.trim() && isFinite(value) ? Number(value) : value];
}

const COLLECTIONS = {
  array: ["name, name", entries],
  object: ["name: 2, name: 0.5", (text) => Object.fromEntries(entries(text).map(namedNumber))],
};

function collection([placeholder, parse]) {
  const read = (text) => {
    try {
      const value = JSON.parse(text);
      if (value && typeof value === "object") return value;
    } catch {
      // It is not JSON, so it is the short form.
    }
    return parse(text);
  };
  return [h("input", { placeholder, autocomplete: "off" }), read];
}

function control({ members, default: usual }) {
  const kinds = members.filter(({ type }) => type !== "null");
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
  return [h("input", { placeholder: usual ?? "auto", autocomplete: "off" }), parse];
}

const label = (name) => (name === "n_landmarks" ? "Landmarks" : capital(name.replaceAll("_", " ")));

/** Give {element, read}; read() holds only the fields that were filled in. */
export function optionFields(properties, without) {
  const options = Object.entries(properties)
    .filter(([name]) => !without.includes(name))
    .map(([name, schema]) => [name, schema.description, ...control(schema)]);
  return {
    element: h(
      "div.fields",
      options.map(([name, help, input]) => field(label(name), input, help)),
    ),
    read: () =>
      Object.fromEntries(
        options
          .filter(([, , input]) => input.value !== "")
          .map(([name, , input, parse]) => [name, parse(input.value)]),
      ),
  };
}
