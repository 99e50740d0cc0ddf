// The curl call that makes the same request as the page.

import { key } from "../api.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;

/** The key stays out of the text, which people paste into chats and tickets. */
export const curl = (route, body) =>
  [
    `curl ${quoted(new URL(route, document.baseURI).href)}`,
    key.get() && '-H "Authorization: Bearer $LANDMARK_API_KEY"',
    "-H 'Content-Type: application/json'",
    `-d ${quoted(JSON.stringify(body))}`,
  ]
    .filter(Boolean)
    .join(" \\\n  ");
