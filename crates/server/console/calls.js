// Calls, live and past.

import { api, badge, callerOf, card, empty, field, h, length, onNews, path, table, when } from "./dom.js";
import { recordingOf } from "./recording.js";
import { follow } from "./story.js";

/** @typedef {import("./story.js").Call} Call */

const PAGE = 50;
const OUTCOMES = "connected dialog voicemail redirected rejected busy unanswered cancelled failed".split(" ");

/** @param {import("./dom.js").Visit} visit */
async function showOne({ me, id, signal }) {
  const [head, story, graph, ladder] = [h("div", { class: "bar" }), h("div"), h("div"), h("div")];
  /** @param {Call} call */
  const describe = (call) => {
    const mayEnd = call.outcome === "live" && me.role === "admin";
    const facts = [when(me, call.started), `by ${call.source}`, length(call.seconds), call.detail].filter(Boolean);
    const title = h("h1", {}, `${callerOf(call)} → ${call.number} `, badge(call.missed ? "missed" : call.outcome));
    head.replaceChildren(
      h("div", {}, title, h("p", { class: "faint" }, facts.join(" · "))),
      mayEnd ? h("button", { class: "danger", onclick: () => api(path`calls/${id}`, "DELETE") }, "Hang up") : "",
    );
  };
  describe(await api(path`calls/${id}`));
  const [recording] = await Promise.all([
    recordingOf(me, id, signal),
    follow(id, signal, { story, graph, ladder }, describe),
  ]);
  return [head, recording, h("div", { class: "pair" }, h("div", {}, card("Story", story), card("SIP", ladder)), graph)];
}

/** @param {import("./dom.js").Visit} visit */
export async function show(visit) {
  if (visit.id) return showOne(visit);
  const [{ me, signal }, live, past] = [visit, h("div"), h("div")];
  let [limit, asked] = [PAGE, 0];

  /** @type {(calls: Call[], ifEmpty: HTMLElement) => HTMLElement} */
  function list(calls, ifEmpty) {
    const rows = calls.map((call) => [
      h("a", { href: path`#calls/${call.id}` }, when(me, call.started)),
      callerOf(call),
      call.number,
      length(call.seconds),
      h("span", {}, badge(call.missed ? "missed" : call.outcome), call.answered_by && ` ${call.answered_by}`),
    ]);
    return table(["Started", "Caller", "Number", "Length", "Outcome"], rows, ifEmpty);
  }

  async function update() {
    const [turn, given] = [++asked, [...new FormData(form)].map(([name, value]) => [name, String(value)])];
    const [now, before] = await Promise.all([api("live"), api(`calls?${new URLSearchParams(given)}&limit=${limit}`)]);
    if (turn !== asked) return;
    const none = given.some(([, value]) => value)
      ? empty("No such calls", "Try fewer words, or another outcome.")
      : empty("No calls yet", "Try a number on the Call page, or dial it from a phone.");
    const more = h("button", { onclick: () => ((limit *= 2), update()) }, "Show more");
    live.replaceChildren(now.length ? card(`Under way: ${now.length}`, list(now.slice(0, PAGE), none)) : "");
    past.replaceChildren(list(before, none), before.length === limit ? more : "");
  }

  const outcomes = OUTCOMES.map((word) => h("option", {}, word));
  const onlyMissed = h("option", { value: "true" }, "missed calls");
  const form = h(
    "form",
    { class: "bar", role: "search", oninput: update, onsubmit: (event) => event.preventDefault() },
    field("Search", h("input", { name: "search", type: "search", placeholder: "Caller, name or number" })),
    field("Outcome", h("select", { name: "outcome" }, h("option", { value: "" }, "any"), ...outcomes)),
    field("Show", h("select", { name: "missed" }, h("option", { value: "" }, "all calls"), onlyMissed)),
    field("Before", h("input", { name: "until", type: "datetime-local" })),
  );
  // Not while the keyboard is in the list, where a new list would lose its place.
  const isBusy = () => [live, past].some((place) => place.contains(document.activeElement));
  onNews(signal, (news) => Boolean(news.call) && !isBusy(), update, 1000);
  await update();
  return [live, card("Past calls", form, past)];
}
