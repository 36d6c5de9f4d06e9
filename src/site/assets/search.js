// The list of packages, narrowed as one types.

import { loadCatalog } from "./data.js";
import { count, element, heading, route } from "./dom.js";

/** @import { Row } from "./data.js" */

const ROWS_AT_ONCE = 50;

/**
 * The rows that have every word: the very name, names that start so, names that have the words,
 * and then summaries.
 * @param {Row[]} rows
 * @param {string[]} words
 */
function matches(rows, words) {
  if (words.length === 0) return rows;
  /** @type {Row[][]} */
  const ranks = [[], [], [], []];
  const whole = words.join("-");
  for (const row of rows) {
    if (!words.every((word) => row.text.includes(word))) continue;
    const name = row.text.slice(0, row.name.length);
    if (name === whole) ranks[0].push(row);
    else if (name.startsWith(whole)) ranks[1].push(row);
    else ranks[words.every((word) => name.includes(word)) ? 2 : 3].push(row);
  }
  return ranks[0].concat(...ranks.slice(1));
}

/**
 * @param {string} text
 * @param {string[]} words
 */
function marked(text, words) {
  if (words.length === 0) return [text];
  const literals = words.map((word) => word.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"));
  const parts = text.split(new RegExp(`(${literals.join("|")})`, "i"));
  return parts.map((part, at) => (at % 2 ? element("mark", {}, part) : part));
}

/**
 * @param {Row} row
 * @param {string[]} words
 */
function result({ name, version, summary }, words) {
  const link = element(
    "a",
    { href: route("package", name) },
    element("strong", {}, ...marked(name, words)),
    " ",
    element("span", { class: "version" }, version),
    " ",
    element("span", { class: "summary" }, ...marked(summary, words)),
  );
  return element("li", {}, link);
}

/** @param {string} query */
export async function searchPage(query) {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  const found = matches((await loadCatalog()).rows, words);
  const list = element("ul", { class: "results" });
  const more = element("button", { type: "button" }, "Show more");
  const extend = () => {
    const shown = list.children.length;
    const next = found.slice(shown, shown + ROWS_AT_ONCE).map((row) => result(row, words));
    list.append(...next);
    more.hidden = list.children.length === found.length;
    return next;
  };
  more.addEventListener("click", () => extend()[0]?.querySelector("a")?.focus());
  extend();
  const total = found.length ? count(found.length, "package") : "No package";
  const status = words.length ? `${total} for “${query.trim()}”` : total;
  return [heading("Packages"), element("p", { class: "lead", role: "status" }, status), list, more];
}
