// The steps from a file on disk to a data set: choose it, see its columns, upload it.

import { call, path, upload } from "../api.js";
import { fill, h } from "../dom.js";
import { count, when } from "../format.js";
import { PURPOSES } from "../purposes.js";
import { card, disclosure, dropZone, loader, uploadProgress } from "../widgets.js";
import { optionFields } from "./option-fields.js";
import { PICKED_FIELDS, outputPicker } from "./output-picker.js";

const FORMATS =
  "CSV, TSV, Excel, Parquet, JSON, ARFF, XMC, LIBSVM, npz and others, also gzipped or zipped.";

/**
 * Give {element, setPurpose, create}. `base` is a data set that the file extends at first.
 * onPreview gets the file once it is read, and null while it is not.
 */
export function newDataset(properties, datasets, { numbered, base }, onPreview) {
  const earlier = { listed: datasets.map((it) => [it.id, `${it.name}, ${when(it.created_at)}`]) };
  const reading = optionFields(
    {
      ...properties,
      extends: { ...properties.extends, ...earlier },
      like: { ...properties.like, ...earlier },
    },
    ["file", ...PICKED_FIELDS],
    { extends: base?.id },
  );
  const needs = h("span");
  const status = h("div.stack");
  const outputs = h("div.stack");
  let [file, purpose, columns, picker, made] = [];

  const inherits = () => Boolean(reading.read().extends ?? reading.read().like);
  function showOutputs() {
    picker = columns && !inherits() && outputPicker(columns, purpose, properties);
    fill(outputs, picker && card(`${numbered ? "3. " : ""}Pick the outputs`, null, picker.element));
  }
  const preview = loader(
    status,
    async () => {
      columns = null;
      onPreview(null);
      showOutputs();
      return (
        file &&
        upload("datasets/preview", { ...reading.read(), file }, uploadProgress(status, file.name))
      );
    },
    (reply) => {
      if (!reply) return null;
      columns = reply;
      showOutputs();
      onPreview(file);
      const shape = `${count(reply.n_rows, "row")} and ${count(reply.columns.length, "column")}`;
      const rest = inherits() ? " Its outputs and types are those of the earlier data set." : "";
      return h("p", { role: "status" }, `Read as ${reply.format}: ${shape}.${rest}`);
    },
  );
  const zone = dropZone("Drop a file here, or choose one", FORMATS, (chosen) => {
    file = chosen;
    preview();
  });
  // The name changes nothing in how the file is read, so the columns that were picked stay.
  const onchange = ({ target }) => target.name !== "name" && preview();
  const isShown = (name) => Boolean(base) && name === "extends";
  const settings = h(
    "div.stack",
    { onchange },
    reading.element(isShown),
    disclosure(
      "Read the file another way, or add it to an earlier one",
      reading.element((name) => !isShown(name)),
    ),
  );

  /** A second try with other training options does not upload the file again. */
  async function create(outlet) {
    const fields = { ...reading.read(), ...(picker && picker.read()), file };
    const same = (a, b) => Object.keys({ ...a, ...b }).every((name) => a[name] === b[name]);
    if (made && same(made.fields, fields)) return made.dataset;
    const dataset = await upload("datasets", fields, uploadProgress(outlet, file.name));
    if (made) await call("DELETE", path`datasets/${made.dataset.id}`).catch(() => null);
    made = { fields, dataset };
    return dataset;
  }

  function setPurpose(chosen) {
    purpose = chosen;
    needs.textContent = base
      ? `Its rows are added to the ${count(base.n_rows, "row")} of ${base.name}. To train on the file alone, unset Extends.`
      : PURPOSES[purpose].needs;
    showOutputs();
  }
  const first = card(`${numbered ? "2. " : ""}Choose a file`, needs, zone, status, settings);
  return { element: h("div.stack.loose", first, outputs), setPurpose, create };
}
