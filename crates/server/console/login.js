// The login page. A link has its code in the fragment, which reaches no proxy's log.

const form = document.forms[0];
// A mail links to a mailbox's page, which is shown once its owner has logged in.
const page = location.hash.startsWith("#voicemail/") ? location.hash : "";

/** @param {Record<string, unknown>} fields */
async function logIn(fields) {
  const response = await fetch("login", { method: "POST", body: JSON.stringify(fields) });
  if (response.ok) return location.replace(`./${page}`);
  const { error } = await response.json();
  form.querySelector("[role=alert]")?.replaceChildren(`Sorry, ${error}.`);
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  logIn(Object.fromEntries(new FormData(form)));
});
if (location.hash && !page) logIn({ code: location.hash.slice(1) });

export {};
