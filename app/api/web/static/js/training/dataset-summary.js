// The shape of a data set, and what its reader warned of.

import { h } from "../dom.js";
import { capital, taskName, whole } from "../format.js";
import { facts } from "../widgets.js";

export const datasetSummary = (dataset) => [
  facts([
    ["Rows", whole(dataset.n_rows)],
    ["Features", whole(dataset.n_features)],
    ["Outputs", whole(dataset.n_outputs)],
    ["Kind of output", capital(taskName(dataset.task))],
  ]),
  dataset.warnings.map((warning) => h("p.notice", warning)),
];
