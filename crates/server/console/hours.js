// Whether the office is open, with buttons that open or close it now.

import { api, badge, card, field, h, path, table, when } from "./dom.js";

/**
 * @typedef {object} Hours
 * @property {string} name
 * @property {boolean} open
 * @property {string} reason
 * @property {string | null} until
 * @property {"open" | "closed" | "auto"} set
 * @property {string[]} calendar_warnings
 */

/** @type {(me: import("./dom.js").Me, hours: Hours) => string} */
function outlook(me, { open, until, set }) {
  if (set !== "auto") return until ? `The schedule counts again from ${when(me, until)}` : "Until that is lifted";
  return until ? `${open ? "Closes" : "Opens"} ${when(me, until)}` : "";
}

/**
 * Gives what draws the card. The fields for the end of an override outlast each drawing.
 * @param {import("./dom.js").Me} me
 * @param {() => unknown} changed
 */
export function hoursCard(me, changed) {
  const day = h("input", { type: "date" });
  const time = h("input", { type: "time" });

  /** A browser gives no value for a field that is half filled in, and that must not pass for an empty one. */
  const isComplete = () => day.reportValidity() && time.reportValidity();

  /** @type {(label: string, name: string, verb: string) => HTMLElement} */
  function button(label, name, verb) {
    async function send() {
      if (verb !== "auto" && !isComplete()) return;
      const until = `${day.value} ${time.value}`.trim();
      const query = until && verb !== "auto" ? path`?until=${until}` : "";
      await api(path`hours/${name}/${verb}` + query, "POST");
      day.value = time.value = "";
    }
    return h("button", { onclick: () => send().finally(changed) }, label);
  }

  /** @param {Hours} hours */
  const row = (hours) => [
    hours.name,
    badge(hours.open ? "open" : "closed"),
    h(
      "div",
      {},
      `It is ${hours.reason}`,
      h("p", { class: "faint" }, outlook(me, hours)),
      ...hours.calendar_warnings.map((text) => h("p", {}, badge("warning"), ` ${text}`)),
    ),
    me.role === "admin" &&
      h(
        "div",
        { class: "actions" },
        hours.set !== "closed" && button("Close now", hours.name, "close"),
        !hours.open && button("Open now", hours.name, "open"),
        hours.set !== "auto" && button("Back to the schedule", hours.name, "auto"),
      ),
  ];

  /** @param {Hours[]} all */
  return (all) =>
    all.length
      ? card(
          "Hours",
          table(["Name", "State", "Why", ""], all.map(row), h("div")),
          me.role === "admin" &&
            h(
              "div",
              { class: "actions" },
              field("Until day", day),
              field("Until time", time),
              h(
                "p",
                { class: "faint" },
                "A day alone means its start. With neither, the schedule's next change ends it.",
              ),
            ),
        )
      : "";
}
