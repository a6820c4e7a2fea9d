// Small behaviours that pages ask for with data attributes.
"use strict";

async function copy(button) {
  const source = document.getElementById(button.dataset.copy);
  const label = (button.dataset.label ??= button.textContent);
  try {
    await navigator.clipboard.writeText(source.value ?? source.textContent.trim());
  } catch {
    // Browsers withhold the clipboard from plain HTTP, which is how a lab's network often serves the app.
    source.select ? source.select() : getSelection().selectAllChildren(source);
    document.execCommand("copy");
  }
  button.textContent = "Copied";
  setTimeout(() => (button.textContent = label), 2000);
}

function unfoldTo(element) {
  for (let fold = element; (fold = fold.parentElement?.closest("details")); ) fold.open = true;
}

function setFields(values) {
  for (const [name, value] of Object.entries(values)) {
    const field = document.getElementById(name);
    field.value = value;
    unfoldTo(field);
    field.focus();
    field.dispatchEvent(new Event("input", { bubbles: true }));
  }
}

// The live preview carries each field's message, so that the fields are never replaced while someone types.
function showFaults() {
  const carrier = document.querySelector("[data-faults]");
  if (!carrier) return;
  const faults = JSON.parse(carrier.textContent);
  for (const place of document.querySelectorAll("[data-fault]")) {
    const message = faults[place.dataset.fault] ?? "";
    place.textContent = message;
    document.getElementById(place.dataset.fault)?.setAttribute("aria-invalid", String(Boolean(message)));
    if (message && !place.closest("#all-controls:not([open])")) unfoldTo(place);
  }
}

// Said before sending, since a refusal would come only after a long wait.
function excess(field) {
  const most = Number(field.dataset.mostBytes);
  const parts = field.files ? [...field.files] : [field.value.replaceAll("\n", "\r\n")];
  if (parts.length > Number(field.dataset.mostFiles)) return `Choose ${field.dataset.mostFiles} files at most.`;
  if (new Blob(parts).size <= most) return "";
  const remedy = field.files ? "Send less at a time, such as one run." : "Save it as a file, and upload that.";
  return `This is larger than ${Math.round(most / 1e6)} MB. ${remedy}`;
}

function requireFiles() {
  for (const field of document.querySelectorAll("[data-or]")) {
    field.required = !document.getElementById(field.dataset.or).value.trim();
  }
}

function setText(selector, text) {
  for (const element of document.querySelectorAll(selector)) element.textContent = text;
}

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (!button) return;
  if (button.dataset.copy) copy(button);
  if (button.dataset.sets) setFields(JSON.parse(button.dataset.sets));
  if ("back" in button.dataset) history.back();
  if ("print" in button.dataset) print();
});

document.addEventListener("input", ({ target }) => {
  if (target.dataset.names) setText(`[data-name-of="${target.dataset.names}"]`, target.value);
  if (target.dataset.mostBytes) target.setCustomValidity(excess(target));
  if (target.dataset.mostBytes) requireFiles();
});

// A file that is dropped on such a form, or chosen in it, is sent at once.
for (const form of document.querySelectorAll("[data-drop]")) {
  const field = form.querySelector("[type=file]");
  field.addEventListener("change", () => field.files.length && form.requestSubmit());
  for (const name of ["dragover", "dragleave", "drop"]) {
    form.addEventListener(name, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      form.classList.toggle("over", name === "dragover");
      if (name !== "drop") return;
      field.files = event.dataTransfer.files;
      for (const sent of ["input", "change"]) field.dispatchEvent(new Event(sent, { bubbles: true }));
    });
  }
}

document.addEventListener("submit", (event) => {
  if (event.target.dataset.confirm && !confirm(event.target.dataset.confirm)) event.preventDefault();
});

// An error must not take the place of a form that holds typed values, or end a poll, so it goes above the page.
document.addEventListener("htmx:before:swap", (event) => {
  const { response, text, target } = event.detail.ctx;
  if (response.status < 400 || target.matches("#prediction, #change, #forecast")) return;
  event.preventDefault();
  const banner = document.getElementById("offline");
  banner.dataset.usual ??= banner.textContent;
  banner.textContent = new DOMParser().parseFromString(text, "text/html").body.textContent;
  banner.hidden = false;
});
document.addEventListener("htmx:before:response", () => {
  const banner = document.getElementById("offline");
  banner.textContent = banner.dataset.usual ?? banner.textContent;
  banner.hidden = true;
});
document.addEventListener("htmx:error", (event) => {
  if (event.detail.error?.name === "TypeError") document.getElementById("offline").hidden = false;
});
document.addEventListener("htmx:after:swap", showFaults);

addEventListener("pageshow", requireFiles);
for (const field of document.querySelectorAll("[data-local-zone]")) {
  field.value ||= Intl.DateTimeFormat().resolvedOptions().timeZone;
}
const refused = document.querySelector("main > [role=alert]:not([hidden])") && document.querySelector("[aria-invalid=true]");
if (refused) {
  unfoldTo(refused);
  refused.focus();
}
