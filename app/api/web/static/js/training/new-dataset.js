// The steps from a file on disk to a data set: choose it, see its columns, upload it.

import { call, path, upload } from "../api.js";
import { fill, h } from "../dom.js";
import { count } from "../format.js";
import { card, disclosure, errorNotice, field, uploadProgress } from "../widgets.js";
import { optionFields } from "./option-fields.js";
import { PICKED_FIELDS, outputPicker } from "./output-picker.js";

const FORMATS = "CSV, TSV, Excel, Parquet, JSON, ARFF, XMC, LIBSVM or npz, also gzipped or zipped.";

/** Give {elements, create}. onPreview gets the file once it is read, and null while it is not. */
export function newDataset(properties, onPreview) {
  const input = h("input", { type: "file", onchange: preview });
  const reading = optionFields(properties, ["file", "name", ...PICKED_FIELDS]);
  const settings = disclosure("If the file is not read as you expect", reading.element);
  const status = h("div.stack");
  const outputs = h("div.stack");
  let picker = null;
  let made = null;
  let turn = 0;

  async function preview() {
    const [file] = input.files;
    const asked = ++turn;
    onPreview(null);
    fill(outputs);
    if (!file) return fill(status);
    const fields = { ...reading.read(), file };
    const reply = await upload("datasets/preview", fields, uploadProgress(status, file.name)).catch(
      (error) => error,
    );
    if (asked !== turn) return;
    if (reply instanceof Error) return fill(status, errorNotice(reply.message));
    const shape = `${count(reply.n_rows, "row")} and ${count(reply.columns.length, "column")}`;
    fill(status, h("p", { role: "status" }, `Read as ${reply.format}: ${shape}.`));
    picker = outputPicker(reply);
    fill(outputs, card("2. Pick the outputs", null, picker.element));
    onPreview(file);
  }
  reading.element.addEventListener("change", preview);

  const zone = h(
    "div.drop.stack",
    {
      ondragover: (event) => {
        event.preventDefault();
        zone.classList.add("over");
      },
      ondragleave: () => zone.classList.remove("over"),
      ondrop: (event) => {
        event.preventDefault();
        zone.classList.remove("over");
        input.files = event.dataTransfer.files;
        preview();
      },
    },
    field("Drop a file here, or choose one", input, FORMATS),
  );

  /** A second try with other training options does not upload the file again. */
  async function create(outlet) {
    const [file] = input.files;
    const fields = { ...reading.read(), ...picker.read(), file };
    const same = (a, b) => Object.keys({ ...a, ...b }).every((name) => a[name] === b[name]);
    if (made && same(made.fields, fields)) return made.dataset;
    const dataset = await upload("datasets", fields, uploadProgress(outlet, file.name));
    if (made) await call("DELETE", path`datasets/${made.dataset.id}`).catch(() => null);
    made = { fields, dataset };
    return dataset;
  }

  return { elements: [card("1. Choose a file", null, zone, status, settings), outputs], create };
}
