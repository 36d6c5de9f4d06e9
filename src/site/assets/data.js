// Loading the site's data. `site/index.json` names files that never change.

/**
 * @typedef {object} Index
 * @property {{name: string, upstreamChangelogs: string | null}[]} distributions
 * @property {boolean} hasChangelogs
 * @property {string[]} search
 * @property {[firstName: string, file: string][]} details
 * @property {Change[]} history
 */

/**
 * @typedef {object} Change
 * @property {string} distribution
 * @property {number} number
 * @property {number} time
 * @property {string} summary
 * @property {string | null} file
 */

/**
 * @typedef {object} Build
 * @property {string} name
 * @property {string} version
 * @property {string} architecture
 * @property {string} distribution
 * @property {string} component
 * @property {string} source
 * @property {string} description
 * @property {[name: string, value: string][]} fields
 * @property {{path: string, size: number, sha256: string | null}[]} files
 * @property {string} changelog
 */

/** @typedef {{name: string, version: string, summary: string, text: string}} Row */
/** @typedef {{rows: Row[], names: Set<string>}} Catalog */

/** @type {Promise<Index> | undefined} */
let index;
/** @type {Promise<Catalog> | undefined} */
let catalog;

/**
 * @param {string} path Under the prefix, encoded.
 * @param {RequestCache} cache
 */
export async function get(path, cache = "default") {
  // The page's own address may hold a token, and fetch refuses an address that does.
  const response = await fetch(new URL(path, location.origin + location.pathname), { cache });
  if (!response.ok) throw new Error(`${path} answered with status ${response.status}`);
  return response;
}

/** @returns {Promise<Index>} */
export function loadIndex() {
  index ??= get("site/index.json", "no-cache").then((response) => response.json());
  return index;
}

/**
 * A publish takes away files that an open page still knows, so a failure gets a second try.
 * @template T
 * @param {(index: Index) => Promise<T>} load
 */
export async function withIndex(load) {
  try {
    return await load(await loadIndex());
  } catch {
    index = undefined;
    return load(await loadIndex());
  }
}

/** @param {string} name */
export async function loadFile(name) {
  const packed = await (await get(`site/data/${name}.gz`)).blob();
  // Some servers call it an encoding, and then the browser has unpacked it.
  const [first] = new Uint8Array(await packed.slice(0, 1).arrayBuffer());
  const bytes = packed.stream();
  return new Response(first === 0x1f ? bytes.pipeThrough(new DecompressionStream("gzip")) : bytes).json();
}

/**
 * Every package's name, newest version and summary, by name.
 * @returns {Promise<Catalog>}
 */
export function loadCatalog() {
  catalog ??= withIndex(async ({ search }) => {
    /** @type {[string[], string[], string[]][]} */
    const files = await Promise.all(search.map(loadFile));
    const rows = files.flatMap(([names, versions, summaries]) =>
      names.map((name, at) => {
        const [version, summary] = [versions[at], summaries[at]];
        return { name, version, summary, text: `${name} ${summary}`.toLowerCase() };
      }),
    );
    return { rows, names: new Set(rows.map((row) => row.name)) };
  }).catch((error) => {
    catalog = undefined;
    throw error;
  });
  return catalog;
}

/**
 * A name's packages: binary ones first, and the newest first.
 * @param {string} name
 */
export function loadBuilds(name) {
  return withIndex(async ({ details }) => {
    const file = details.findLast(([firstName]) => firstName <= name)?.[1];
    /** @type {Build[]} */
    const builds = file ? await loadFile(file) : [];
    return builds.filter((build) => build.name === name);
  });
}
