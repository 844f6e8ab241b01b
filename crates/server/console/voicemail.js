// A mailbox's messages and greetings.

import { api, badge, callerOf, card, empty, field, h, length, onNews, path, when } from "./dom.js";

/** @typedef {{id: string, name: string | null, new: number, saved: number, greetings: string[]}} Mailbox */
/** @typedef {{id: string, caller: string, caller_name: string | null, received: string, seconds: number}} Facts */
/** @typedef {Facts & {heard: boolean, urgent: boolean, transcript: string | null}} Message */

const AUDIO_FILES = "audio/*,.mp4,.webm,.gsm,.g722,.sln,.sln16,.ulaw,.alaw";
const GREETINGS = { usual: "Usual", busy: "When busy", temporary: "Temporary", name: "Your name" };

/** @type {(me: import("./dom.js").Me, box: string, message: Message, changed: () => unknown) => HTMLElement} */
function item(me, box, message, changed) {
  const [own, mayChange] = [path`mailboxes/${box}/messages/${message.id}`, me.role !== "read"];
  const [source, isNew] = [`api/v1/${own}/audio`, message.heard ? undefined : badge("new")];
  const onended = () => mayChange && api(`${own}/heard`, "POST").then(() => isNew?.remove());
  const onclick = () => confirm("Delete this message for good?") && api(own, "DELETE").then(changed);
  return h(
    "li",
    { "data-id": message.id },
    h(
      "div",
      {},
      h("strong", {}, callerOf(message)),
      isNew,
      message.urgent && badge("urgent"),
      h("p", { class: "faint" }, `${when(me, message.received)} · ${length(message.seconds)}`),
      message.transcript && h("p", {}, message.transcript),
    ),
    h(
      "div",
      { class: "actions" },
      h("audio", { controls: true, preload: "none", src: source, onended }),
      h("a", { href: source, download: "voicemail.wav" }, "Download"),
      mayChange && h("button", { class: "quiet", onclick }, "Delete"),
    ),
  );
}

/** @type {(box: Mailbox, kind: string, title: string) => HTMLElement} */
function greeting(box, kind, title) {
  const [own, state] = [path`mailboxes/${box.id}/greetings/${kind}`, h("span", { class: "faint" })];
  /** @param {boolean} isSet */
  const mark = (isSet) => {
    state.textContent = isSet ? "Recorded" : "Not set";
    remove.hidden = !isSet;
  };
  const onchange = () =>
    api(`${own}?name=${encodeURIComponent(file.files?.[0]?.name ?? "")}`, "PUT", file.files?.[0])
      .then(() => mark(true))
      .finally(() => (file.value = ""));
  /** @type {HTMLInputElement} */
  const file = h("input", { type: "file", accept: AUDIO_FILES, hidden: true, name: kind, onchange });
  const remove = h("button", { class: "quiet", onclick: () => api(own, "DELETE").then(() => mark(false)) }, "Remove");
  const upload = h("button", { onclick: () => file.click(), "aria-label": `Upload: ${title}` }, "Upload");
  mark(box.greetings.includes(kind));
  return h("li", {}, h("div", {}, h("strong", {}, title), state), h("div", { class: "actions" }, remove, upload, file));
}

/** @param {import("./dom.js").Visit} visit */
export async function show({ me, id, signal }) {
  /** @type {Mailbox[]} */
  const boxes = await api("mailboxes");
  const box = boxes.find((it) => it.id === id) ?? boxes[0];
  if (!box) return [empty("No mailboxes yet", "Add a ", h("code", {}, "[[mailbox]]"), " to dialtree.toml.")];
  const [list, none] = [
    h("ul", { class: "rows" }),
    empty("No messages", `Lead a call to voicemail:${box.id} to leave one.`),
  ];

  // A message that is listed already stays as it is, since it may be playing.
  async function update() {
    /** @type {Message[]} */
    const messages = await api(path`mailboxes/${box.id}/messages`);
    const shown = new Map([...list.children].map((row) => [row.getAttribute("data-id"), row]));
    for (const message of messages.reverse()) {
      if (!shown.delete(message.id)) list.prepend(item(me, box.id, message, update));
    }
    shown.forEach((row) => row.remove());
    none.hidden = messages.length > 0;
  }

  if (me.role !== "owner") onNews(signal, (news) => news.event === "ended", update, 1000);
  await update();
  const choices = boxes.map((it) =>
    h("option", { value: it.id, selected: it === box }, `${it.id} ${it.name ?? ""}${it.new ? ` (${it.new} new)` : ""}`),
  );
  /** @type {HTMLSelectElement} */
  const chooser = h("select", { onchange: () => (location.hash = path`voicemail/${chooser.value}`) }, ...choices);
  const greetings = Object.entries(GREETINGS).map(([kind, title]) => greeting(box, kind, title));
  return [
    card(`Mailbox ${box.id}`, boxes.length > 1 && h("div", { class: "bar" }, field("Mailbox", chooser)), list, none),
    me.role === "read" ? "" : card("Greetings", h("ul", { class: "rows" }, ...greetings)),
  ];
}
