// Shows the page that the address names after its `#`, so that one file serves for all of them.

import { loadCatalog } from "./data.js";
import { addCopyButton, element, escapeMarks, heading, note, route } from "./dom.js";
import { historyPage } from "./history.js";
import { packagePage } from "./package.js";
import { searchPage } from "./search.js";

const front = /** @type {HTMLElement} */ (document.getElementById("front"));
const page = /** @type {HTMLElement} */ (document.getElementById("page"));
const search = /** @type {HTMLInputElement} */ (document.getElementById("search"));
const title = document.title;

/** Counts the pages that were asked for, so that a slow one does not replace a later one. */
let visits = 0;
let shown = Promise.resolve();

function currentRoute() {
  try {
    return location.hash.split("/").slice(1).map(decodeURIComponent);
  } catch {
    return [];
  }
}

/** @param {string[]} parts */
function pageAt([kind, ...rest]) {
  if (kind === "search") return searchPage(rest.join("/"));
  if (kind === "package" && rest[0]) return packagePage(rest[0], rest.slice(1));
  return kind === "history" ? historyPage(rest) : null;
}

/** @param {string[]} parts */
async function show(parts) {
  const visit = ++visits;
  const loading = pageAt(parts);
  front.hidden = loading !== null;
  page.hidden = loading === null;
  const wait = setTimeout(() => visit === visits && page.replaceChildren(note("Loading…")), 200);
  const nodes = await loading?.catch((error) => [
    heading("This page could not be loaded"),
    element("p", { class: "warning", role: "alert" }, String(error.message)),
  ]);
  clearTimeout(wait);
  if (visit !== visits) return;
  page.replaceChildren(...(nodes ?? []));
  const name = page.querySelector("h1")?.textContent;
  document.title = name ? `${name} · ${title}` : title;
}

async function followAddress() {
  const parts = currentRoute();
  search.value = parts[0] === "search" ? parts.slice(1).join("/") : "";
  const isFirst = visits === 0;
  const focused = document.activeElement;
  await (shown = show(parts));
  // Whoever has begun to type meanwhile goes on.
  if (document.activeElement === search && (focused !== search || parts[0] === "search")) return;
  const start = page.querySelector("[data-start]") ?? (isFirst ? null : (page.hidden ? front : page).querySelector("h1"));
  if (start instanceof HTMLElement) start.focus();
}

function searchAsTyped() {
  const wasSearching = currentRoute()[0] === "search";
  history[wasSearching ? "replaceState" : "pushState"](null, "", route("search", search.value));
  shown = show(["search", search.value]);
}

/** @param {KeyboardEvent} event */
async function obeyKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.isComposing) return;
  const results = () => [...page.querySelectorAll("a")].filter((link) => link.closest(".results"));
  const stops = [search, ...results()];
  const at = stops.findIndex((stop) => stop === event.target);
  if (event.key === "/" && at !== 0) {
    event.preventDefault();
    search.focus();
    search.select();
  } else if (at >= 0 && (event.key === "ArrowDown" || event.key === "ArrowUp")) {
    event.preventDefault();
    stops[at + (event.key === "ArrowDown" ? 1 : -1)]?.focus();
  } else if (at === 0 && event.key === "Enter" && search.value.trim()) {
    await shown;
    results()[0]?.click();
  }
}

/** Without a `base_url`, only the browser knows where the archive is. */
function fillInAddress() {
  const standIn = document.body.dataset.ownAddress;
  const own = location.origin + escapeMarks(location.pathname.replace(/\/[^/]*$/, ""));
  for (const block of front.querySelectorAll(".commands")) {
    const text = block.querySelector("pre");
    if (text && standIn) text.textContent = text.textContent.replaceAll(`https://${standIn}`, own);
    addCopyButton(block);
  }
}

fillInAddress();
for (const part of document.querySelectorAll("header [hidden]")) part.removeAttribute("hidden");
// The search itself reports a failure.
search.addEventListener("focus", () => loadCatalog().catch(() => null));
search.addEventListener("input", searchAsTyped);
addEventListener("keydown", obeyKey);
addEventListener("hashchange", followAddress);
followAddress();
