// How the server is doing.

import { api, badge, card, empty, h, onNews, path, table, when } from "./dom.js";
import { hoursCard } from "./hours.js";
import { queueCard } from "./queues.js";

/** @typedef {Record<string, string>[]} Rows */

/** @type {(label: string, value: Node | string) => HTMLElement} */
const figure = (label, value) => h("div", { class: "card" }, h("p", { class: "faint" }, label), h("strong", {}, value));

/** @param {import("./dom.js").Visit} visit */
export async function show({ me, signal }) {
  const page = h("div");
  const drawHours = hoursCard(me, update);
  const queues = h("div");
  let shown = "";
  let shownLines = "";

  /** @type {(label: string, target: string) => HTMLElement | false} */
  const action = (label, target) =>
    me.role === "admin" && h("button", { onclick: () => api(target, "POST").finally(update) }, label);

  async function update() {
    const names = ["queues", "status", "alarms", "trunks", "phones", "hours"];
    const [lines, ...replies] = await Promise.all(names.map((name) => api(name)));

    // Waits grow all the time, and drawing the whole page anew would take the focus from its fields.
    if (shownLines !== (shownLines = JSON.stringify(lines))) {
      queues.replaceChildren(
        ...lines.map((/** @type {import("./queues.js").Queue} */ it) => queueCard(me, it, update)),
      );
    }
    if (shown === (shown = JSON.stringify(replies))) return;
    const [[status], [alarms, trunks, phones]] = [replies, /** @type {Rows[]} */ (replies.slice(1))];
    const alarmRows = alarms.map((it) => [
      it.name,
      it.text,
      when(me, it.since),
      it.acknowledged ? "Seen" : action("Acknowledge", path`alarms/${it.name}/acknowledge`),
    ]);
    const trunkRows = trunks.map(({ name, host, state, calls }) => {
      const verb = state === "blocked" ? "Unblock" : "Block";
      return [
        name,
        host ?? "Incoming only",
        badge(state),
        calls,
        action(verb, path`trunks/${name}/${verb.toLowerCase()}`),
      ];
    });
    const phoneRows = phones.map((it) => [
      it.user,
      `${it.transport} ${it.address ?? it.contact}`,
      when(me, it.expires),
    ]);
    const faults = /** @type {Rows} */ (status.reload.diagnostics).map((it) => [
      badge(it.severity),
      `${it.file}:${it.line}`,
      h("span", {}, it.message, h("p", { class: "faint" }, it.help)),
    ]);
    const troubles = `${alarms.length} ${alarms.length === 1 ? "alarm" : "alarms"}`;
    const state =
      alarms.length && status.status === "ok"
        ? h("span", { class: "badge", "data-word": "error" }, troubles)
        : badge(status.status);
    page.replaceChildren(
      h(
        "div",
        { class: "figures" },
        figure(`${status.node}, version ${status.version}`, state),
        figure("Calls under way", `${status.calls} of ${status.most_calls}`),
        figure("Running since", when(me, status.started)),
      ),
      drawHours(replies[4]),
      queues,
      card("Alarms", table(["Alarm", "Why", "Since", ""], alarmRows, empty("No alarms", "Nothing needs you."))),
      card(
        "Trunks",
        table(
          ["Name", "Host", "State", "Calls", ""],
          trunkRows,
          empty("No trunks", "Add a [[trunk]] to take calls from a carrier."),
        ),
      ),
      card(
        "Phones",
        table(
          ["User", "Address", "Until"],
          phoneRows,
          empty("No phones", "Add a [[user]], and register a phone with its name and password."),
        ),
      ),
      card(
        `Last load, ${when(me, status.reload.at)}`,
        table(["Kind", "Place", "Fault"], faults, empty("No faults", "Saving a file of the site reloads it.")),
        action("Reload", "reload"),
      ),
    );
  }

  onNews(signal, (news) => news.event !== "step", update);
  const timer = setInterval(() => update().catch(() => {}), 3000);
  signal.addEventListener("abort", () => clearInterval(timer));
  await update();
  return [page];
}
