// Which columns a pattern of the `targets` field stands for.

function matcher(pattern, total) {
  const [, end, size] = pattern.match(/^(first|last):(\d+)$/) ?? [];
  if (end) return (_, j) => (end === "first" ? j < size : j >= total - size);
  const word = pattern.toLowerCase();
  if (!/[*?]/.test(word)) return (name) => name.toLowerCase().includes(word);
  const glob = word
    .replace(/[.+^${}()|[\]\\]/g, "\\$&")
    .replace(/\*+/g, ".*")
    .replaceAll("?", ".");
  const expression = new RegExp(`^${glob}$`, "s");
  return (name) => expression.test(name.toLowerCase());
}

/** A plain word finds the names that contain it. */
export function matching(names, pattern) {
  return names.filter(matcher(pattern.trim(), names.length));
}

/** `entries` are exact names and patterns. */
export function named(names, entries) {
  const exact = new Set(names);
  return entries.flatMap((entry) => (exact.has(entry) ? [entry] : matching(names, entry)));
}
