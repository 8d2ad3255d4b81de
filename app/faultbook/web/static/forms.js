// Sends forms marked `data-inline` in the background, so that a refusal leaves what was typed in place.
import { SCRIPTED, enhance, pageOf } from "./enhance.js";

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (event.defaultPrevented) return;
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return event.preventDefault();
  if (!("inline" in form.dataset)) return;
  event.preventDefault();
  if (form.ariaBusy) return;
  form.ariaBusy = "true";
  try {
    if (await send(form, event.submitter)) return;
  } catch {
    showError(form, "Faultbook did not answer. What you entered is still here; try again.");
  }
  form.ariaBusy = null;
});

// Resolves to true when the browser is on its way to another page.
async function send(form, button) {
  // Read as attributes, since a field named "action" hides the form's property.
  const address = button?.getAttribute("formaction") ?? form.getAttribute("action");
  const fields = fieldsOf(form, button);
  const body = form.enctype === "multipart/form-data" ? fields : new URLSearchParams(fields);
  const response = await fetch(address, { method: "POST", body, headers: SCRIPTED });
  const destination = response.redirected ? response.url : response.headers.get("location");
  if (destination) {
    location.assign(destination);
    return true;
  }
  if (response.headers.get("content-type")?.includes("json")) {
    showProblem(form, await response.json());
  } else {
    const main = (await pageOf(response)).querySelector("main");
    document.querySelector("main").replaceWith(main);
    enhance(main);
    scrollTo(0, 0);
  }
  return false;
}

function fieldsOf(form, button) {
  const fields = new FormData(form, button);
  for (const input of form.querySelectorAll("input[type=datetime-local]")) {
    if (input.value) fields.set(input.name, new Date(input.value).toISOString());
  }
  return fields;
}

function showProblem(form, problem) {
  const named = new Set((problem.errors ?? []).map((error) => error.field.split(".")[0]));
  for (const input of form.elements) input.ariaInvalid = named.has(input.name) ? "true" : null;
  const detail = problem.status === 401 ? "Your session has ended. Sign in again in another tab, then reload." : problem.detail;
  showError(form, detail);
  form.querySelector("[aria-invalid]")?.focus();
}

function showError(form, text) {
  form.querySelector(".form-error")?.remove();
  const alert = Object.assign(document.createElement("p"), { className: "notice bad form-error", role: "alert", textContent: text });
  form.prepend(alert);
  alert.scrollIntoView({ block: "nearest" });
}

// A page that comes back from the browser's history must take input again.
addEventListener("pageshow", () => {
  for (const form of document.forms) form.ariaBusy = null;
});
