// The page of one package name.

import { get, loadBuilds, loadCatalog, loadIndex } from "./data.js";
import { addCopyButton, element, encodePath, heading, note, outsideLink, packageLink, route } from "./dom.js";

/** @import { Build } from "./data.js" */

const RELATIONS = [
  "Pre-Depends",
  "Depends",
  "Recommends",
  "Suggests",
  "Enhances",
  "Provides",
  "Breaks",
  "Conflicts",
  "Replaces",
  "Binary",
  "Build-Depends",
  "Build-Depends-Arch",
  "Build-Depends-Indep",
];
const FACTS = ["Maintainer", "Section", "Priority", "Installed-Size", "Multi-Arch", "Homepage", "Vcs-Browser"];
const CHANGELOG_LINES = 60;

/** @param {number} bytes */
function size(bytes) {
  const step = Math.min(3, Math.floor(Math.log10(Math.max(bytes, 1)) / 3));
  return `${(bytes / 1000 ** step).toFixed(step ? 1 : 0)} ${["B", "kB", "MB", "GB"][step]}`;
}

/**
 * The long description: a line of one dot ends a paragraph, and indented lines stay as they are.
 * @param {string[]} lines
 */
function description(lines) {
  /** @type {HTMLElement[]} */
  const blocks = [];
  let kind = "";
  for (const line of lines.map((line) => line.slice(1))) {
    const before = kind;
    kind = line.trim() === "." ? "" : /^\s/.test(line) ? "pre" : "p";
    if (kind !== "p" && kind !== "pre") continue;
    if (kind !== before) blocks.push(element(kind, {}));
    blocks.at(-1)?.append(`${line}\n`);
  }
  return element("div", { class: "description" }, ...blocks);
}

/**
 * A name that becomes a link if the archive has it.
 * @param {string} name
 */
function mention(name) {
  const text = element("span", {}, name);
  loadCatalog().then(
    ({ names }) => names.has(name) && text.replaceWith(packageLink(name)),
    () => text.setAttribute("title", "The list of packages could not be loaded"),
  );
  return text;
}

/** @param {string} field */
function relations(field) {
  const groups = field.split(",").filter((group) => group.trim());
  const items = groups.map((group) => {
    const choices = group.split("|").flatMap((choice, at) => {
      const [, name, rest] = /^([^\s(:[<]*)(.*)$/s.exec(choice.trim()) ?? ["", "", choice];
      return [at > 0 && " or ", mention(name), element("span", { class: "muted" }, rest)];
    });
    return element("li", {}, ...choices);
  });
  return element("ul", { class: "relations" }, ...items);
}

/**
 * @param {string} name
 * @param {string} value
 */
function fact(name, value) {
  if (name === "Installed-Size" && /^\d+$/.test(value)) return size(Number(value) * 1024);
  return name === "Homepage" || name === "Vcs-Browser" ? outsideLink(value) : value;
}

/** @param {[string, Node | string][]} pairs */
function definitions(pairs) {
  return element("dl", {}, ...pairs.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]));
}

/**
 * @param {Build} build
 * @param {string[]} names
 */
function fieldsOf(build, names) {
  return names.flatMap((wanted) => build.fields.filter(([name]) => name.toLowerCase() === wanted.toLowerCase()));
}

/** @param {Build} build */
function identity({ name, version, architecture, distribution, component }) {
  return route("package", name, version, architecture, distribution, component);
}

/**
 * @param {Build[]} builds
 * @param {Build} shown
 */
function versions(builds, shown) {
  const rows = builds.map((build) => {
    const downloads = build.files.map(({ path, size: bytes }) => {
      const name = path.slice(path.lastIndexOf("/") + 1);
      const label = build.files.length > 1 ? name : name.slice(name.lastIndexOf("."));
      const link = element("a", { href: encodePath(path), download: "", "aria-label": `Download ${name}` }, label);
      return element("div", {}, link, " ", element("span", { class: "muted" }, size(bytes)));
    });
    const cells = [
      [element("a", { href: identity(build), class: "version" }, build.version)],
      [build.distribution, element("span", { class: "muted" }, ` ${build.component}`)],
      [build.architecture],
      downloads,
    ];
    const row = element("tr", {}, ...cells.map((cell) => element("td", {}, ...cell)));
    if (build === shown) row.setAttribute("aria-current", "true");
    return row;
  });
  const titles = ["Version", "Distribution", "Architecture", "Download"];
  const head = element("tr", {}, ...titles.map((title) => element("th", { scope: "col" }, title)));
  return element("table", { class: "versions" }, element("thead", {}, head), element("tbody", {}, ...rows));
}

/** @param {Build} build */
async function changelog(build) {
  const { distributions, hasChangelogs } = await loadIndex();
  const upstream = distributions.find(({ name }) => name === build.distribution)?.upstreamChangelogs;
  const changePath = encodePath(build.changelog);
  if (upstream?.includes("@CHANGEPATH@")) {
    const address = upstream.replace("@CHANGEPATH@", changePath);
    return [element("p", {}, outsideLink(address, "Read it at the archive that this one mirrors"))];
  }
  const path = `changelogs/${changePath}_changelog`;
  const response = hasChangelogs ? await get(path).catch(() => null) : null;
  if (!response) return [note("The archive has none for this version.")];
  const lines = (await response.text()).trimEnd().split("\n");
  return [
    element("pre", { class: "changelog" }, lines.slice(0, CHANGELOG_LINES).join("\n")),
    lines.length > CHANGELOG_LINES ? element("a", { href: path }, "The whole changelog") : "",
  ];
}

/** @param {Build} build */
function aside(build) {
  /** @type {[string, Node | string][]} */
  const facts = fieldsOf(build, FACTS).map(([name, value]) => [name, fact(name, value)]);
  if (build.source !== build.name) facts.unshift(["Source", mention(build.source)]);
  const [{ sha256 = null } = {}] = build.files.length === 1 ? build.files : [];
  if (sha256) facts.push(["SHA-256", element("code", {}, sha256)]);
  const all = element("details", {}, element("summary", {}, "All fields"), definitions(build.fields));
  return element("aside", { class: "card" }, definitions(facts), all);
}

/** @param {Build} build */
function install({ name, architecture }) {
  // Names that dpkg would not make can come from mirrors, and a shell must not obey them.
  if (!/^\w[\w+.-]*$/.test(name)) return null;
  const command = architecture === "source" ? `apt source ${name}` : `sudo apt install ${name}`;
  return addCopyButton(element("div", { class: "commands" }, element("pre", {}, command)));
}

/**
 * @param {string} name
 * @param {string[]} which The rest of a build's route. Without it, the newest is shown.
 */
export async function packagePage(name, which) {
  const builds = await loadBuilds(name);
  if (builds.length === 0) {
    const search = element("a", { href: route("search", name) }, "Search for it");
    return [heading(name), element("p", { class: "lead" }, "This archive has no such package. ", search)];
  }
  const build = builds.find((one) => identity(one) === route("package", name, ...which)) ?? builds[0];
  const [summary, ...lines] = build.description.split("\n");
  const related = fieldsOf(build, RELATIONS);
  const changes = element("div", { id: "changelog" });
  changelog(build).then(
    (nodes) => changes.append(...nodes),
    () => changes.append(note("It could not be loaded.")),
  );
  const body = element(
    "div",
    {},
    install(build),
    description(lines),
    element("h2", {}, "Versions"),
    versions(builds, build),
    related.length > 0 && element("h2", {}, "Dependencies"),
    definitions(related.map(([field, value]) => [field, relations(value)])),
    element("h2", {}, "Changelog"),
    changes,
  );
  return [
    heading(name, " ", element("span", { class: "version" }, build.version)),
    element("p", { class: "lead" }, summary),
    element("div", { class: "columns" }, body, aside(build)),
  ];
}
