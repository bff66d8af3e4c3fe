"use strict";

// data-only-when="name=value": the field is shown, and sent, only while that choice is made.
function showWhatApplies() {
  for (const input of document.querySelectorAll("[data-only-when]")) {
    const [name, values] = input.dataset.onlyWhen.split("=");
    const applies = values.split("|").includes(input.form.elements[name].value);
    input.closest(".field").hidden = input.disabled = !applies;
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

// A second click must not register a customer twice.
document.addEventListener("submit", (event) => {
  if (event.target.method !== "post") return;
  if (event.target.dataset.sent) event.preventDefault();
  event.target.dataset.sent = "yes";
});
addEventListener("pageshow", () => {
  for (const form of document.forms) delete form.dataset.sent;
});
document.querySelector(".is-invalid")?.focus();
