// Who waits in each queue, and its agents, with buttons that pause them.

import { api, badge, card, empty, h, length, path, table, when } from "./dom.js";

/**
 * @typedef {object} Caller
 * @property {number | null} position
 * @property {string} caller
 * @property {string | null} call
 * @property {number} waited_seconds
 * @property {string[]} ringing
 * @property {string | null} next_try
 */

/** @typedef {{name: string, state: string, paused: boolean}} Agent */

/**
 * @typedef {object} Queue
 * @property {string} name
 * @property {string | null} held_by
 * @property {number} answered
 * @property {number} within_service_level
 * @property {number} abandoned
 * @property {Caller[]} callers
 * @property {Agent[]} agents
 */

const MOST_ROWS = 20;

/** @type {(me: import("./dom.js").Me, caller: Caller) => string} */
function doing(me, { call, ringing, next_try }) {
  if (next_try) return `Call back, next tried ${when(me, next_try)}`;
  const rung = ringing.length ? `, ringing ${ringing.join(", ")}` : "";
  return `${call ? "On the line" : "Call back"}${rung}`;
}

/** @type {(me: import("./dom.js").Me, queue: Queue) => import("./dom.js").Child[]} */
function line(me, { held_by, callers, answered, within_service_level, abandoned }) {
  if (held_by) return [h("p", {}, `The node ${held_by} has its callers, and knows best how each agent stands.`)];

  const rows = callers
    .slice(0, MOST_ROWS)
    .map((it) => [String(it.position ?? ""), it.caller, length(it.waited_seconds), doing(me, it)]);
  const counts = `${answered} answered, ${within_service_level} of them in time, and ${abandoned} abandoned`;
  return [
    h("p", { class: "faint" }, `Since the server started: ${counts}.`),
    table(["Place", "Caller", "Waited", ""], rows, empty("Nobody waits")),
    callers.length > MOST_ROWS && h("p", { class: "faint" }, `${callers.length - MOST_ROWS} more wait behind them.`),
  ];
}

/** @type {(me: import("./dom.js").Me, queue: Queue, changed: () => unknown) => HTMLElement} */
export function queueCard(me, queue, changed) {
  /** @param {Agent} agent */
  function row({ name, state, paused }) {
    const send = () => api(path`agents/${name}/${paused ? "resume" : "pause"}`, "POST").finally(changed);
    const label = paused ? "Resume" : "Pause";
    return [
      name,
      h("span", {}, badge(state), paused && state !== "paused" && h("span", {}, " ", badge("paused"))),
      me.role === "admin" && h("button", { onclick: send, "aria-label": `${label} ${name}` }, label),
    ];
  }

  return card(
    `Queue ${queue.name}`,
    ...line(me, queue),
    table(["Agent", "State", ""], queue.agents.map(row), h("div")),
  );
}
