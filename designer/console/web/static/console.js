// Keeps the page up to date, and posts its forms. All HTML comes from the server, where it is escaped.
//
// Every few seconds the page is fetched again, and only what differs is changed. So the scroll position, the
// focus and half-typed text stay as they are.
"use strict";

const EVERY = 3000, IN_A_HURRY = 700, PICTURES_EVERY = 10000, PATIENCE = 15000; // milliseconds
let timer, asked = 0, lastAnswer = new Date();

// The server writes times and draws axes in this zone.
const zone = `cusum-zone=${encodeURIComponent(Intl.DateTimeFormat().resolvedOptions().timeZone)}`;
const zoneIsNew = !document.cookie.split("; ").includes(zone);
document.cookie = `${zone}; path=/; max-age=31536000; samesite=lax`;

function request(url, options = {}) {
  return fetch(url, { ...options, signal: AbortSignal.timeout(PATIENCE) });
}

async function fetchPage(url) {
  const response = await request(url);
  if (!response.headers.get("Content-Type")?.startsWith("text/html")) throw new Error(response.statusText);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

// Make the children of `shown` like those of `fresh`. One with an id is found again wherever it has moved.
function patch(shown, fresh) {
  const next = (node) => (node?.classList?.contains("refusal") ? next(node.nextSibling) : node);
  const wanted = [...fresh.childNodes], ids = new Set(wanted.map((node) => node.id));
  for (const child of [...shown.children]) if (child.id && !ids.has(child.id)) child.remove();
  let place = next(shown.firstChild);
  for (const node of wanted) {
    const twin = node.id
      ? [...shown.children].find((child) => child.id === node.id)
      : place && !place.id && place.nodeName === node.nodeName && place;
    if (!twin) {
      shown.insertBefore(node, place);
      continue;
    }
    // Moving an element would take the focus from it, so what stands before it goes instead.
    while (place !== twin && !place.id) place = drop(place);
    if (place === twin) place = next(place.nextSibling);
    else shown.insertBefore(twin, place);
    update(twin, node);
  }
  while (place) place = drop(place);

  function drop(node) {
    const following = next(node.nextSibling);
    node.remove();
    return following;
  }
}

function update(shown, fresh) {
  if (shown.isEqualNode(fresh)) return;
  if (shown.nodeType !== Node.ELEMENT_NODE) {
    shown.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of shown.getAttributeNames()) if (!fresh.hasAttribute(name)) shown.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (shown.getAttribute(name) !== value) shown.setAttribute(name, value);
  if (!shown.dataset?.fetch) patch(shown, fresh);
}

// Small pictures come after the page, so that it never waits for samples.
async function fetchPictures() {
  for (const holder of document.querySelectorAll("[data-fetch]")) {
    const wait = holder.firstElementChild ? PICTURES_EVERY : EVERY;
    if (Date.now() - (holder.fetched ?? 0) < wait) continue;
    holder.fetched = Date.now();
    try {
      patch(holder, (await fetchPage(holder.dataset.fetch)).body);
    } catch {
      return; // the next refresh says so
    }
  }
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++asked;
  try {
    const page = await fetchPage(location.href);
    if (mine !== asked) return; // a later request knows better
    patch(document.body, page.body);
    document.title = page.title;
    document.body.classList.remove("lost");
    lastAnswer = new Date();
    fetchPictures();
  } catch {
    if (mine !== asked) return;
    showLost();
  }
  schedule();
}

function schedule() {
  if (document.querySelector("[data-still]")) return;
  const wait = document.querySelector("[data-hurry]") ? IN_A_HURRY : EVERY;
  timer = setTimeout(refresh, document.hidden ? 10 * wait : wait);
}

// An old page that says "all is well" must not pass for a new one.
function showLost() {
  const banner = document.getElementById("lost") ?? document.createElement("p");
  Object.assign(banner, { id: "lost", className: "banner", role: "alert" });
  banner.textContent = `The console does not answer. This page is as of ${lastAnswer.toLocaleString()}.`;
  document.body.prepend(banner);
  document.body.classList.add("lost");
}

function fieldsOf(form, button) {
  const data = new FormData(form), fields = Object.fromEntries(data);
  for (const box of form.querySelectorAll("[type=checkbox]")) fields[box.name] = data.getAll(box.name);
  if (button?.name) fields[button.name] = button.value;
  return fields;
}

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.dataset.post) return;
  event.preventDefault();
  if (form.busy || (form.dataset.confirm && !confirm(form.dataset.confirm))) return;
  form.busy = true;
  for (const old of document.querySelectorAll(".refusal")) old.remove();
  try {
    const response = await request(form.dataset.post, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(fieldsOf(form, event.submitter)),
    });
    const answer = await response.json();
    if (answer.page) return location.assign(answer.page);
    if (!response.ok) showRefusal(form, answer.error);
    await refresh();
    if (response.ok) form.reset();
  } catch {
    showRefusal(form, "The console does not answer. Try again.");
  } finally {
    form.busy = false;
  }
});

function showRefusal(form, text) {
  form.append(Object.assign(document.createElement("p"), { className: "refusal", role: "alert", textContent: text }));
}

document.addEventListener("visibilitychange", () => document.hidden || refresh());
if (zoneIsNew) refresh();
else fetchPictures(), schedule();
