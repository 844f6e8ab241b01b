// A phone in the page. Its audio goes by WebRTC, and its keys by the API.

import { api, card, empty, field, h, path } from "./dom.js";
import { noNumbers } from "./flow.js";
import { follow } from "./story.js";

const KEYS = "123456789*0#";
const LOOK_MS = 500;
// Audio that has not come after so many looks is reported.
const PATIENT_LOOKS = 4;
const BLOCKED = "No audio gets through. Let UDP reach [media] ports.";
const OFFLINE = "No audio gets through. This browser needs a network connection, even to call its own machine.";
const MUTED = "The browser does not play the call. Allow this page to play sound.";

/**
 * Says twice a second what is wrong with the audio, or with "" that it flows, until the connection is closed.
 * @param {RTCPeerConnection} peer
 * @param {HTMLAudioElement} speaker
 * @param {(trouble: string) => unknown} report
 */
async function watchAudio(peer, speaker, report) {
  let [received, idleLooks] = [0, 0];
  for (;;) {
    await new Promise((done) => setTimeout(done, LOOK_MS));
    const stats = await peer.getStats().catch(() => undefined);
    if (peer.signalingState === "closed") return;

    let packets = 0;
    stats?.forEach((it) => (packets += it.type === "inbound-rtp" ? it.packetsReceived : 0));
    idleLooks = packets > received ? 0 : idleLooks + 1;
    received = packets;

    if (!idleLooks) report(speaker.paused ? MUTED : "");
    else if (idleLooks >= PATIENT_LOOKS) report(whyNoAudio(peer));
  }
}

/** @param {RTCPeerConnection} peer */
function whyNoAudio(peer) {
  const hasAddress = /^a=candidate:/m.test(peer.localDescription?.sdp ?? "");
  return hasAddress || peer.connectionState === "connected" ? BLOCKED : OFFLINE;
}

/**
 * @param {Record<string, unknown>} fields
 * @param {MediaStream | undefined} microphone
 * @param {HTMLAudioElement} speaker
 * @param {RTCPeerConnection} peer
 * @returns {Promise<string>} The call's id.
 */
async function connect(fields, microphone, speaker, peer) {
  if (microphone) peer.addTrack(microphone.getAudioTracks()[0], microphone);
  else peer.addTransceiver("audio", { direction: "recvonly" });
  peer.addEventListener("track", ({ track }) => (speaker.srcObject = new MediaStream([track])));
  await peer.setLocalDescription();
  const { id, sdp } = await api("webrtc", "POST", { ...fields, sdp: peer.localDescription?.sdp });
  await peer.setRemoteDescription({ type: "answer", sdp });
  return id;
}

/** @param {import("./dom.js").Visit} visit */
export async function show({ me, signal }) {
  /** @type {{number: string, to: string}[]} */
  const numbers = await api("numbers");
  if (!numbers.length) return [noNumbers()];
  /** @type {{id?: string, peer: RTCPeerConnection, microphone?: MediaStream} | undefined} */
  let line;
  let [keysSent, watching] = [Promise.resolve(), new AbortController()];
  const speaker = h("audio", { autoplay: true });
  const state = h("p", { class: "faint", role: "status" }, "Ready.");
  const button = h("button", { class: "primary" }, "Call");
  const keys = [...KEYS].map((key) => h("button", { type: "button", disabled: true, onclick: () => press(key) }, key));
  const story = h("div", {}, empty("No call yet", "Choose a number and press Call. What happens is written here."));
  const graph = h("div");

  /** @param {string} key */
  function press(key) {
    const id = line?.id;
    // One at a time, so that they arrive in their order.
    const send = () => api(path`webrtc/${id ?? ""}/keys`, "POST", { keys: key });
    if (id) keysSent = keysSent.then(send, send);
  }

  /** @param {string} text */
  function update(text, isFault = false) {
    // A screen reader speaks each change, even one to the same words.
    if (state.textContent !== text) state.textContent = text;
    state.className = isFault ? "bad" : "faint";
    button.textContent = line ? "Hang up" : "Call";
    button.className = line ? "danger" : "primary";
    keys.forEach((key) => (key.disabled = !line?.id));
  }

  /** @param {string} why */
  function hangUp(why, isFault = false) {
    // A call that has just ended is not found, which is as good.
    if (line?.id) api(path`calls/${line.id}`, "DELETE").catch(() => {});
    line?.microphone?.getTracks().forEach((track) => track.stop());
    line?.peer.close();
    line = undefined;
    update(why, isFault);
  }

  async function dial() {
    /** @type {NonNullable<typeof line>} */
    const own = (line = { peer: new RTCPeerConnection() });
    update("Waiting for the microphone…");
    own.peer.addEventListener("connectionstatechange", () => {
      if (line === own && own.peer.connectionState === "failed") hangUp(whyNoAudio(own.peer), true);
    });
    own.microphone = await navigator.mediaDevices?.getUserMedia({ audio: true }).catch(() => undefined);
    if (line !== own) return own.microphone?.getTracks().forEach((track) => track.stop());
    update("Connecting…");
    own.id = await connect(Object.fromEntries(new FormData(form)), own.microphone, speaker, own.peer);
    if (line !== own) return;
    const well = own.microphone
      ? "In the call. Your keyboard works too."
      : "In the call, with no microphone. Keys work.";
    watchAudio(own.peer, speaker, (trouble) => update(trouble || well, Boolean(trouble)));
    watching.abort();
    graph.replaceChildren();
    watching = new AbortController();
    const ended = () => line === own && ((own.id = undefined), hangUp("The call has ended."));
    follow(own.id, AbortSignal.any([signal, watching.signal]), { story, graph }, ended);
  }

  const choices = numbers.slice(0, 200).map(({ number, to }) => h("option", { value: number }, to));
  const form = h(
    "form",
    { class: "phone" },
    field("Number", h("input", { name: "number", list: "numbers", value: numbers[0].number, required: true })),
    h("datalist", { id: "numbers" }, ...choices),
    field("As the caller", h("input", { name: "from", placeholder: "+12025550123" })),
    field(`At the time (${me.timezone ?? "the site's"})`, h("input", { name: "at", type: "datetime-local" })),
    h("div", { class: "keypad" }, ...keys),
    button,
    state,
    speaker,
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    if (line) return hangUp("You have hung up.");
    button.focus();
    dial().catch((error) => line && hangUp(`Sorry, ${error.message}.`, true));
  });
  /** @param {KeyboardEvent} event */
  const typed = ({ key, target, repeat }) =>
    KEYS.includes(key) && !repeat && !(target instanceof HTMLInputElement) && press(key);
  addEventListener("keydown", typed, { signal });
  signal.addEventListener("abort", () => hangUp(""));
  return [h("div", { class: "desk" }, card("Call a number", form), card("Transcript", story), graph)];
}
