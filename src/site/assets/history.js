// What each generation changed.

import { loadFile, withIndex } from "./data.js";
import { count, element, heading, note, packageLink } from "./dom.js";

/** @import { Change } from "./data.js" */

/**
 * @typedef {object} PackageChange
 * @property {string} verb
 * @property {string} name
 * @property {string | null} from
 * @property {string | null} to
 * @property {string[]} architectures
 */

const OPEN_AT_FIRST = 3;

/** @param {PackageChange} change */
function line({ verb, name, from, to, architectures }) {
  const versions = [...new Set([from, to])].filter(Boolean).join(" → ");
  const what = element(
    "span",
    {},
    packageLink(name),
    " ",
    element("span", { class: "version" }, versions),
    " ",
    element("span", { class: "muted" }, architectures.join(", ")),
  );
  return element("li", {}, element("span", { class: `verb ${verb}` }, verb), " ", what);
}

/** @param {string | null} file */
async function packages(file) {
  if (!file) return [note("No package changed, or the generation before is no longer kept.")];
  /** @type {{packages: PackageChange[], total: number}} */
  const { packages, total } = await loadFile(file);
  const rest = total - packages.length;
  return [element("ul", { class: "changes" }, ...packages.map(line)), rest ? note(`and ${count(rest, "other")}`) : ""];
}

/**
 * @param {Change} change
 * @param {boolean} isOpen
 */
function entry({ distribution, number, time, summary, file }, isOpen) {
  const date = new Date(time * 1000);
  const shownDate = date.toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short", timeZone: "UTC" });
  const title = element(
    "summary",
    {},
    element("strong", {}, `${distribution} #${number}`),
    ` · ${summary} `,
    element("time", { class: "muted", datetime: date.toISOString() }, `${shownDate} UTC`),
  );
  const details = element("details", { class: "card" }, title);
  const fill = async () => {
    details.append(...(await packages(file).catch(() => [note("Its list of packages is no longer kept.")])));
  };
  details.addEventListener("toggle", fill, { once: true });
  details.open = isOpen;
  return details;
}

/** @param {string[]} which A distribution and a generation's number, or nothing. */
export async function historyPage([distribution, number]) {
  const changes = await withIndex(async ({ history }) => history);
  const wanted = changes.find((one) => one.distribution === distribution && String(one.number) === number);
  const entries = changes.map((change, at) => {
    const made = entry(change, wanted ? change === wanted : at < OPEN_AT_FIRST);
    if (change === wanted) made.querySelector("summary")?.setAttribute("data-start", "");
    return made;
  });
  const feed = element("a", { href: "changes.atom" }, "Atom feed");
  return [heading("History"), element("p", { class: "lead" }, "Each publish, the newest first. ", feed), ...entries];
}
