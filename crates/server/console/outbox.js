// The mail and the webhooks that have not gone.

import { api, badge, card, empty, h, onNews, path, table, when } from "./dom.js";

/** @typedef {{id: string, kind: string, mailbox: string | null, to: string[], state: string}} Facts */
/** @typedef {Facts & {why: string | null, created: string, due: string | null}} Notice */

const HEADS = ["Notice", "To", "State", "Why", ""];

/** @type {(notice: Notice) => string} */
const title = ({ kind, mailbox }) => `${kind === "webhook" ? "Webhook" : "Mail"} of ${mailbox ?? "a call"}`;

/** @type {(me: import("./dom.js").Me, notice: Notice, changed: () => unknown) => import("./dom.js").Child[]} */
function row(me, notice, changed) {
  const own = path`outbox/${notice.id}`;
  const retry = () => api(`${own}/retry`, "POST").finally(changed);
  const drop = () => confirm("Drop this notice? It will never be sent.") && api(own, "DELETE").finally(changed);

  return [
    h("div", {}, title(notice), h("p", { class: "faint" }, when(me, notice.created))),
    h("div", {}, ...notice.to.map((address) => h("p", {}, address))),
    badge(notice.state),
    h("div", {}, notice.why, notice.due && h("p", { class: "faint" }, `Next try: ${when(me, notice.due)}`)),
    me.role === "admin" &&
      h(
        "div",
        { class: "actions" },
        notice.state !== "queued" && h("button", { onclick: retry }, "Retry"),
        h("button", { class: "quiet", onclick: drop }, "Drop"),
      ),
  ];
}

/** @param {import("./dom.js").Visit} visit */
export async function show({ me, signal }) {
  const page = h("div");
  let shown = "";

  async function update() {
    /** @type {Notice[]} */
    const notices = await api("outbox");
    const text = JSON.stringify(notices);
    if (text === shown) return;
    shown = text;

    const rows = notices.map((notice) => row(me, notice, update));
    const mayRetry = me.role === "admin" && notices.some((notice) => notice.state !== "queued");
    page.replaceChildren(
      card(
        "Outbox",
        table(HEADS, rows, empty("Nothing waits", "A mail or a webhook is shown here until it has gone.")),
        mayRetry && h("button", { onclick: () => api("outbox/retry", "POST").finally(update) }, "Retry all"),
      ),
    );
  }

  onNews(signal, (news) => news.event !== "step", update);
  const timer = setInterval(() => update().catch(() => {}), 3000);
  signal.addEventListener("abort", () => clearInterval(timer));
  await update();
  return [page];
}
