// The shape of a data set, and what its reader warned of.

import { capital, taskName, whole } from "../format.js";
import { facts, notices } from "../widgets.js";

export const datasetSummary = (dataset) => [
  facts([
    ["Rows", whole(dataset.n_rows)],
    ["Features", whole(dataset.n_features)],
    ["Outputs", whole(dataset.n_outputs)],
    ["Kind of output", capital(taskName(dataset.task))],
  ]),
  notices(dataset.warnings),
];
