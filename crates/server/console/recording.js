// The recording of one call: its pause while the call lasts, and then its audio and its transcript.

import { api, badge, card, h, length, onNews, path, table } from "./dom.js";

/** @typedef {import("./dom.js").Me} Me */
/** @typedef {{id: string, seconds: number, cut_short: "crash" | "disk" | null, transcribed: boolean}} Recording */
/** @typedef {{seconds: number, speaker: string, text: string}} Turn */

const CUT_SHORT = { crash: "The server stopped in the middle of it.", disk: "The disk could not take all of it." };
const POLL_MS = 3000;
/** A call that is over, and has no recording after so many looks, will have none. */
const MAX_LOOKS = 20;

/** @type {(me: Me, call: string, isPaused: boolean) => HTMLElement} */
function live(me, call, isPaused) {
  const onclick = () => api(path`calls/${call}/recording/${isPaused ? "resume" : "pause"}`, "POST");
  const button = me.role === "admin" && h("button", { onclick }, isPaused ? "Resume" : "Pause");
  return h("div", { class: "actions" }, badge(isPaused ? "paused" : "recording"), button);
}

/**
 * Each listening is audited, so nothing is fetched until it is asked for.
 * @param {Me} me
 * @param {Recording} recording
 */
function stored(me, recording) {
  const own = path`recordings/${recording.id}`;
  const source = `api/v1/${own}/audio`;
  const audio = h("audio", { controls: true, preload: "none", src: source, "aria-label": "Recording" });
  const words = h("div");

  /** @param {Turn} turn */
  const row = ({ seconds, speaker, text }) => {
    const onclick = () => ((audio.currentTime = seconds), audio.play());
    return [h("button", { class: "quiet", onclick }, length(seconds)), speaker, text];
  };
  const read = async () => {
    const rows = (await api(`${own}/transcript`)).map(row);
    words.replaceChildren(table(["At", "Speaker", "Words"], rows, h("p", { class: "faint" }, "Nothing was said.")));
  };

  const transcript = h("button", { class: "quiet transcript", onclick: read }, "Transcript");
  const hint = me.listen ? "the caller is on the left" : "this login may not listen";
  return h(
    "div",
    {},
    h("p", { class: "faint" }, `${length(recording.seconds)} · ${hint}`),
    recording.cut_short && h("p", {}, badge("cut short"), " ", CUT_SHORT[recording.cut_short]),
    me.listen && h("div", { class: "actions" }, audio, h("a", { href: source, download: "" }, "Download"), transcript),
    words,
  );
}

/**
 * Gives a place that is empty for a call with no recording, and that follows the call.
 * @param {Me} me
 * @param {string} call
 * @param {AbortSignal} signal
 */
export async function recordingOf(me, call, signal) {
  const place = h("div", { class: "recording" });
  let shown = "";
  let isSettled = false;
  let looksInVain = 0;

  /** @type {(state: string, content: () => HTMLElement) => void} */
  const show = (state, content) => {
    // What is shown already stays as it is, since it may be playing.
    if (state !== shown) place.replaceChildren(state && card("Recording", content()));
    shown = state;
  };

  async function update() {
    /** @type {Recording[]} */
    const [recording] = await api(path`recordings?call=${call}`);
    if (recording) {
      show(recording.id, () => stored(me, recording));
      place.querySelector(".transcript")?.toggleAttribute("hidden", !recording.transcribed);
      isSettled = recording.transcribed;
      return;
    }
    const state = await api(path`calls/${call}/recording`).catch(() => undefined);
    isSettled = !state && ++looksInVain >= MAX_LOOKS;
    show(state?.recording ? `paused: ${state.paused}` : "", () => live(me, call, state.paused));
  }

  // The recording is stored a moment after the call's last news, and its transcript later still.
  const timer = setInterval(() => isSettled || update().catch(() => {}), POLL_MS);
  onNews(signal, (news) => news.call === call, update);
  signal.addEventListener("abort", () => clearInterval(timer));

  await update().catch(() => {});
  return place;
}
