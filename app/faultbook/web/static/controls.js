// Small behaviours that an element asks for with a data attribute.
const onClick = {
  "[data-back]": () => history.back(),
  "[data-dialog]": (button) => document.getElementById(button.dataset.dialog).showModal(),
  "[data-close]": (button) => button.closest("dialog").close(),
  "[data-print]": () => print(),
  "[data-copy]": async (button) => {
    const text = button.previousElementSibling;
    getSelection().selectAllChildren(text);
    // The clipboard is closed to a page served over plain HTTP; the text is then left selected.
    if (!navigator.clipboard) return;
    await navigator.clipboard.writeText(text.textContent);
    button.textContent = "Copied";
  },
};

document.addEventListener("click", (event) => {
  for (const [selector, act] of Object.entries(onClick)) {
    const element = event.target.closest(selector);
    if (element) act(element);
  }
});

document.addEventListener("change", ({ target }) => {
  if (target.matches("form[data-auto] :is(select, [type=checkbox])")) target.form.requestSubmit();
  if (target.matches("[data-preference]")) {
    document.cookie = `faultbook_${target.name}=${target.value}; path=/; max-age=31536000; samesite=lax`;
    document.documentElement.dataset.theme = preference("theme");
  }
});

export function preference(name) {
  return document.cookie.match(`(?:^|; )faultbook_${name}=(\\w*)`)?.[1] ?? "";
}

// Keeps blank filters out of the address.
document.addEventListener("formdata", ({ target, formData }) => {
  if (target.getAttribute("method") === "post") return;
  for (const name of new Set(formData.keys())) {
    if (formData.getAll(name).every((value) => value === "")) formData.delete(name);
  }
});

// The way back from a ticket leads to the list as it was filtered.
if (document.querySelector("[data-list]")) sessionStorage.setItem("list", location.href);
for (const back of document.querySelectorAll("[data-return]")) back.href = sessionStorage.getItem("list") ?? back.href;
