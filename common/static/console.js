"use strict";

// data-only-when="name=one|other": the field is shown, and sent, only while such a choice is made.
function showWhatApplies() {
  for (const field of document.querySelectorAll("[data-only-when]")) {
    const [name, values] = field.dataset.onlyWhen.split("=");
    field.hidden = !values.split("|").includes(new FormData(field.closest("form")).get(name));
    for (const input of field.querySelectorAll("input, select, textarea")) input.disabled = field.hidden;
  }
  for (const heading of document.querySelectorAll(".form-section")) {
    let next = heading.nextElementSibling;
    while (next?.matches(".field[hidden]")) next = next.nextElementSibling;
    heading.hidden = !next?.matches(".field");
  }
}

// data-fills="id": a postcode fills that address, unless someone has typed there.
async function fillAddress(postcode) {
  const address = document.getElementById(postcode.dataset.fills);
  if (postcode.value.normalize("NFKC").replace(/\D/g, "").length !== 7) return;
  const consoleRoot = location.pathname.split("/").slice(0, 3).join("/");
  const response = await fetch(`${consoleRoot}/postcode/?${new URLSearchParams({ postcode: postcode.value })}`);
  const found = response.ok && !response.redirected && (await response.json()).address;
  if (found && (!address.value || address.value === address.dataset.filled)) {
    address.value = address.dataset.filled = found;
  }
}

showWhatApplies();
document.addEventListener("change", showWhatApplies);
document.addEventListener("input", ({ target }) => target.dataset.fills && fillAddress(target));
document.addEventListener("click", ({ target }) => {
  if (target.closest("[data-back]")) history.back();
  const preset = target.closest("[data-sets]");
  if (preset) document.getElementById(preset.dataset.sets).value = preset.value;
});

// data-confirm="question" asks first. A second click must not register a customer twice.
document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm;
  if (question && !confirm(question)) return event.preventDefault();
  if (event.target.method !== "post" || event.submitter?.matches("[data-downloads]")) return;
  if (event.target.dataset.sent) event.preventDefault();
  event.target.dataset.sent = "yes";
});
addEventListener("pageshow", () => {
  for (const form of document.forms) delete form.dataset.sent;
});
document.querySelector(".is-invalid")?.focus();
