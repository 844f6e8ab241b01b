// One call: its steps, its SIP ladder and its path, kept up to date while it lasts.

import { api, card, empty, h, onNews, path, svg } from "./dom.js";
import { draw, openSource } from "./flow.js";

/**
 * @typedef {object} Step
 * @property {number} ms
 * @property {string} kind
 * @property {string} text
 * @property {string} [file]
 * @property {number} [line]
 * @property {string} [words] Of a prompt.
 * @property {string[]} [audio] Of a prompt.
 * @property {"sent" | "received"} [direction] Of a SIP message.
 * @property {string} [peer] Of a SIP message.
 * @property {string} [message]
 */
/**
 * @typedef {object} Call
 * @property {string} id
 * @property {string} started
 * @property {string} caller
 * @property {string | null} caller_name
 * @property {string} number
 * @property {string} source
 * @property {number} seconds
 * @property {string} outcome
 * @property {string} detail
 * @property {boolean} missed
 * @property {string | null} answered_by
 * @property {Step[]} [trace]
 */

/** @type {(step: Step) => string} */
const clock = (step) => `${(step.ms / 1000).toFixed(1)} s`;

/** @param {Step} step */
function entry(step) {
  const { kind, text, file, line } = step;
  const files = (step.audio ?? []).map((name) => `[${name}]`);
  const words = kind === "prompt" ? [step.words, ...files].join(" ").trim() : text;
  const open = () => openSource(file ?? "", line ?? 1);
  const place = file && h("button", { class: "place", onclick: open }, `${file.split("/").pop()}:${line}`);
  return h("li", { "data-kind": kind }, h("time", {}, clock(step)), h("span", {}, words), place);
}

/** @param {Step[]} trace */
function ladder(trace) {
  const rungs = trace
    .filter(({ kind }) => kind === "sip")
    .map((step) => ({ step, isSent: step.direction === "sent", peer: step.peer ?? "", what: step.message ?? "" }));
  if (!rungs.length) return empty("No SIP", "This call has exchanged no message.");
  const parties = [...new Set([rungs[0].peer, "dialtree", ...rungs.map(({ peer }) => peer)])];
  const [x, height] = [(/** @type {string} */ party) => 120 + 190 * parties.indexOf(party), 44 + 30 * rungs.length];
  const poles = parties.flatMap((party) => [
    svg("text", { x: x(party), y: 14, class: "title" }, party),
    svg("path", { d: `M${x(party)} 24V${height}`, class: "pole" }),
  ]);
  const arrows = rungs.flatMap(({ step, isSent, peer, what }, n) => {
    const [[from, to], y] = [(isSent ? ["dialtree", peer] : [peer, "dialtree"]).map(x), 52 + 30 * n];
    const back = Math.sign(from - to) * 7;
    return [
      svg("text", { x: 28, y: y + 4, class: "faint" }, clock(step)),
      svg("path", { d: `M${from} ${y}H${to}m${back} -4L${to} ${y}l${back} 4` }),
      svg("text", { x: (from + to) / 2, y: y - 6 }, what.slice(0, 26)),
    ];
  });
  const size = { width: 190 * parties.length + 20, height, class: "ladder", role: "img", "aria-label": "SIP messages" };
  return h("div", { class: "canvas", tabindex: 0 }, svg("svg", size, ...poles, ...arrows));
}

/**
 * Fills the places, and does so again as the call goes on.
 * @param {string} id
 * @param {AbortSignal} signal
 * @param {{story: HTMLElement, graph: HTMLElement, ladder?: HTMLElement}} places
 * @param {(call: Call) => unknown} ended
 */
export function follow(id, signal, places, ended) {
  const list = h("ol", { class: "story", tabindex: 0, "aria-live": "polite" });
  places.story.replaceChildren(list);
  let [drawn, isOver] = ["", false];

  async function update() {
    /** @type {Call} */
    const call = await api(path`calls/${id}`);
    const steps = (call.trace ?? []).filter(({ kind }) => kind !== "sip" && kind !== "reach");
    list.append(...steps.slice(list.children.length).map(entry));
    if (call.outcome === "live") list.scrollTop = list.scrollHeight;
    places.ladder?.replaceChildren(ladder(call.trace ?? []));
    if (!isOver && call.outcome !== "live") ended(call);
    isOver = call.outcome !== "live";
    // A call straight to a user, or out, has no number to draw.
    const drawing = await api(path`numbers/${call.number}/flow?call=${id}`).catch(() => undefined);
    if (drawing && drawn !== String(drawing.path) && !signal.aborted) {
      drawn = String(drawing.path);
      places.graph.replaceChildren(card("Path", draw(drawing)));
    }
  }

  onNews(signal, (news) => news.call === id || news.event === "missed", update);
  // Its record is written a moment after its end, and with [store] keep_call_records = false never.
  const timer = setInterval(() => isOver || update().catch(() => {}), 2000);
  signal.addEventListener("abort", () => clearInterval(timer));
  return update().catch(() => {});
}
