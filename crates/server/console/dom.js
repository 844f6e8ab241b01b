// What the pages share: making elements, and asking the API. Text only ever becomes a text node.

/** @typedef {Node | string | number | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: Event) => unknown)>} Attributes */
/** @typedef {{name: string, role: "admin" | "read" | "owner", listen: boolean, timezone: string | null}} Me */
/** @typedef {{me: Me, id: string, signal: AbortSignal}} Visit The signal fires when the page is left. */
/** @typedef {{event: string, call?: string}} News */

/**
 * @template {Element} T
 * @param {T} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value || value === 0 || value === "") element.setAttribute(name, String(value));
  }
  element.append(...children.filter((it) => it || it === 0).map((it) => (it instanceof Node ? it : String(it))));
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export const h = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

/** @type {(tag: string, attributes?: Attributes, ...children: Child[]) => SVGElement} */
export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** @type {(parts: TemplateStringsArray, ...values: string[]) => string} */
export const path = (parts, ...values) => String.raw({ raw: parts }, ...values.map(encodeURIComponent));

/**
 * @param {string} target What follows /api/v1/.
 * @param {string} method
 * @param {Blob | Record<string, unknown>} [fields]
 */
export async function api(target, method = "GET", fields) {
  const body = fields instanceof Blob ? fields : JSON.stringify(fields);
  const response = await fetch(`api/v1/${target}`, { method, body });
  if (response.status === 401) location.assign("login");
  const reply = await response.json();
  if (!response.ok) throw new Error(reply.error);
  return reply;
}

/** @type {EventSource | undefined} */
let stream;

/**
 * Runs `work` soon after each piece of news that it wants, and never twice at once.
 * @param {AbortSignal} signal
 * @param {(news: News) => boolean} wants
 * @param {() => Promise<unknown>} work
 */
export function onNews(signal, wants, work, delay = 350) {
  let [isDue, last] = [false, Promise.resolve()];
  const schedule = () => {
    if (isDue) return;
    isDue = true;
    last = last
      .then(() => new Promise((done) => setTimeout(done, delay)))
      .then(async () => {
        isDue = false;
        // The next piece of news tries again.
        if (!signal.aborted) await work().catch(() => {});
      });
  };
  stream ??= new EventSource("api/v1/events");
  stream.addEventListener("open", schedule, { signal });
  stream.addEventListener("message", ({ data }) => wants(JSON.parse(data)) && schedule(), { signal });
}

/** @type {(me: Me, time: string) => string} */
export const when = (me, time) =>
  new Date(time).toLocaleString([], { dateStyle: "medium", timeStyle: "short", timeZone: me.timezone ?? undefined });

/** @type {(seconds: number) => string} */
export const length = (seconds) => `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, "0")}`;

/** @type {(it: {caller: string, caller_name: string | null}) => string} */
export const callerOf = (it) => (it.caller_name ? `${it.caller_name} (${it.caller})` : it.caller);

/** @type {(word: string) => HTMLElement} */
export const badge = (word) => h("span", { class: "badge", "data-word": word }, word);

/** @type {(title: string, ...hint: Child[]) => HTMLElement} */
export const empty = (title, ...hint) => h("div", { class: "empty" }, h("strong", {}, title), h("p", {}, ...hint));

/** @type {(title: string, ...content: Child[]) => HTMLElement} */
export const card = (title, ...content) => h("section", { class: "card" }, h("h2", {}, title), ...content);

/** @type {(label: string, input: HTMLElement) => HTMLElement} */
export const field = (label, input) => h("label", {}, label, input);

/** @type {(heads: string[], rows: Child[][], ifEmpty: HTMLElement) => HTMLElement} */
export function table(heads, rows, ifEmpty) {
  const body = rows.map((row) => h("tr", {}, ...row.map((cell, n) => h("td", { "data-head": heads[n] }, cell))));
  const head = h("thead", {}, h("tr", {}, ...heads.map((text) => h("th", {}, text))));
  return rows.length ? h("table", {}, head, h("tbody", {}, ...body)) : ifEmpty;
}
