// One page of a list, and the links to its neighbours.

import { get } from "./api.js";
import { h } from "./dom.js";
import { whole } from "./format.js";

const SIZE = 50;

export async function pageOf(list, query) {
  const offset = Number(query.get("offset")) || 0;
  const { items, total } = await get(`${list}?limit=${SIZE}&offset=${offset}`);
  const link = (text, to) => h("a", { href: `#/${list}?offset=${Math.max(to, 0)}` }, text);
  const range = `${whole(offset + 1)}–${whole(offset + items.length)} of ${whole(total)}`;
  const pager =
    total > items.length &&
    h(
      "p.row",
      items.length > 0 && h("span.muted", range),
      offset > 0 && link("Newer", offset - SIZE),
      offset + SIZE < total && link("Older", offset + SIZE),
    );
  return { items, total, pager };
}
