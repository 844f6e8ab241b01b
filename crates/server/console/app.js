// Chooses the page by the fragment, as in #calls/ID, and shows what goes wrong.

import * as call from "./call.js";
import * as calls from "./calls.js";
import { api, h } from "./dom.js";
import * as flow from "./flow.js";
import * as outbox from "./outbox.js";
import * as status from "./status.js";
import * as voicemail from "./voicemail.js";

const [nav, main, notice] = ["nav", "main", "#notice"].map(
  (name) => /** @type {HTMLElement} */ (document.querySelector(name)),
);
addEventListener("unhandledrejection", ({ reason }) => {
  notice.textContent = `That did not work: ${reason.message}.`;
  notice.hidden = false;
});
addEventListener("click", () => (notice.hidden = true), { capture: true });

/** @type {import("./dom.js").Me} */
const me = await api("me");
const pages = [
  { name: "Call", page: call, roles: ["admin"] },
  { name: "Flow", page: flow, roles: ["admin", "read"] },
  { name: "Calls", page: calls, roles: ["admin", "read"] },
  { name: "Voicemail", page: voicemail, roles: ["admin", "read", "owner"] },
  { name: "Outbox", page: outbox, roles: ["admin", "read"] },
  { name: "Status", page: status, roles: ["admin", "read"] },
].filter(({ roles }) => roles.includes(me.role));
let visit = new AbortController();

async function go() {
  const [wanted, id = ""] = location.hash.slice(1).split("/").map(decodeURIComponent);
  const current = pages.find(({ name }) => name.toLowerCase() === wanted) ?? pages[0];
  visit.abort();
  const { signal } = (visit = new AbortController());
  const links = pages.map(({ name }) =>
    h("a", { href: `#${name.toLowerCase()}`, "aria-current": name === current.name && "page" }, name),
  );
  nav.replaceChildren(...links);
  main.replaceChildren();
  document.title = `${current.name} · dialtree`;
  const content = await current.page.show({ me, id, signal });
  if (!signal.aborted) main.replaceChildren(...content);
}

document.querySelector("#logout")?.addEventListener("click", async () => {
  await fetch("logout", { method: "POST" });
  location.assign("login");
});
addEventListener("hashchange", () => go().then(() => main.focus({ preventScroll: true })));
go();
