// Building pages. Text goes in as text nodes alone, so nothing that a package says becomes markup.

/** @typedef {Node | string | false | null | undefined} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {Child[]} children
 */
export function element(tag, attributes, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  for (const child of children) if (child) made.append(child);
  return made;
}

/**
 * The page's heading, which takes the focus when the page is opened.
 * @param {Child[]} children
 */
export function heading(...children) {
  return element("h1", { tabindex: "-1" }, ...children);
}

/** @param {string} text */
export function note(text) {
  return element("p", { class: "muted" }, text);
}

/** @param {string[]} parts */
export function route(...parts) {
  return `#/${parts.map(encodeURIComponent).join("/")}`;
}

/** @param {string} name */
export function packageLink(name) {
  return element("a", { href: route("package", name) }, name);
}

/**
 * A link to another site, or plain text unless the address is http or https.
 * @param {string} address
 * @param {string} text
 */
export function outsideLink(address, text = address) {
  const isWeb = /^https?:\/\/\S+$/i.test(address);
  return isWeb ? element("a", { href: address, rel: "noopener noreferrer nofollow" }, text) : text;
}

/**
 * A relative path as a URL in which no character has a meaning, to a server or to a shell.
 * @param {string} path
 */
export function encodePath(path) {
  const encoded = path.split("/").map(encodeURIComponent).join("/");
  return escapeMarks(encoded);
}

/**
 * Percent-encodes all that is not plain in a path that may have escapes already.
 * @param {string} path
 */
export function escapeMarks(path) {
  return path.replace(/[^\w%/.~-]/g, (mark) => `%${mark.charCodeAt(0).toString(16).toUpperCase()}`);
}

/**
 * @param {number} number
 * @param {string} noun
 */
export function count(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

/**
 * Gives a block of commands a button that copies them.
 * @param {Element} block
 */
export function addCopyButton(block) {
  const text = block.querySelector("pre");
  if (!text) return block;
  // One element for each command, so that one that wraps can be told from the next.
  text.replaceChildren(...text.textContent.split("\n").map((command) => element("span", {}, `${command}\n`)));
  const button = element("button", { type: "button", "aria-live": "polite" }, "Copy");
  button.addEventListener("click", async () => {
    try {
      await navigator.clipboard.writeText(text.textContent);
      button.textContent = "Copied";
    } catch {
      // Over plain HTTP there is no clipboard to write to.
      getSelection()?.selectAllChildren(text);
      button.textContent = document.execCommand("copy") ? "Copied" : "Selected";
    }
    setTimeout(() => (button.textContent = "Copy"), 2000);
  });
  block.append(button);
  return block;
}
