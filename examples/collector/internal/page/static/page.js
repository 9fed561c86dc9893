// Keeps the page up to date: fetches its address again, and copies what differs.
"use strict";

const interval = 2000; // ms between refreshes
const patience = 8000; // ms without one until the page is stale
const timeout = 20000; // ms for an answer

const main = document.getElementById("main");
const warning = document.getElementById("stale");
const pause = document.getElementById("pause");

let updated = new Date();
let failure = "";
let paused = false;
let timer, request;

// morph changes a node in place, which keeps focus, selection and scrolling.
function morph(node, wanted) {
  if (node.isEqualNode(wanted) || node.id === "filter" && wanted.id === "filter") return;
  if (node.nodeName !== wanted.nodeName) return node.replaceWith(wanted);
  if (node.nodeType !== Node.ELEMENT_NODE) return void (node.nodeValue = wanted.nodeValue);
  for (const name of node.getAttributeNames()) {
    if (!wanted.hasAttribute(name)) node.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  const have = [...node.childNodes], want = [...wanted.childNodes];
  want.forEach((child, i) => (have[i] ? morph(have[i], child) : node.append(child)));
  have.slice(want.length).forEach((child) => child.remove());
}

function show(page) {
  const focused = document.activeElement, link = focused.getAttribute("href");
  morph(main, page.getElementById("main"));
  document.title = page.title;
  // The focus follows its meter when rows change places.
  if (link && (!focused.isConnected || focused.getAttribute("href") !== link)) {
    [...main.querySelectorAll("a")].find((a) => a.getAttribute("href") === link)?.focus({ preventScroll: true });
  }
}

function showFreshness() {
  const stale = paused || failure !== "" || !document.hidden && Date.now() - updated > patience;
  const why = paused ? "Refreshing is paused" : failure || "Waiting for the collector";
  const text = stale ? `${why}. This page is stale: its data is from ${updated.toLocaleString()}.` : "";
  if (warning.textContent !== text) warning.textContent = text; // a screen reader says each change
  warning.hidden = !stale;
  document.body.classList.toggle("outdated", stale);
  pause.textContent = paused ? "Paused" : stale ? "Stale" : "Live";
}

async function refresh() {
  clearTimeout(timer);
  request?.abort();
  const mine = (request = new AbortController()), began = Date.now();
  const limit = setTimeout(() => mine.abort(), timeout);
  let problem = "The collector does not answer";
  try {
    // From its parts, since fetch refuses an address with a password in it.
    const response = await fetch(location.origin + location.pathname + location.search, { signal: mine.signal });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    if (request !== mine) return;
    problem = `The collector answers with status ${response.status}`;
    if (page.getElementById("main") && page.getElementById("stale")) {
      show(page);
      updated = new Date();
      problem = "";
    }
  } catch {
    if (request !== mine) return;
  } finally {
    clearTimeout(limit);
  }
  failure = problem;
  showFreshness();
  timer = setTimeout(refreshIfWatched, Math.max(interval, Math.min(Date.now() - began, patience / 2)));
}

function refreshIfWatched() {
  if (!paused && !document.hidden) refresh();
}

function applyFilter(input) {
  const query = new URLSearchParams([...new FormData(input.form)].filter(([, value]) => value)).toString();
  history.replaceState(null, "", query ? "?" + query : location.pathname);
  refresh();
}

let typing;
main.addEventListener("input", ({ target }) => {
  clearTimeout(typing);
  typing = setTimeout(applyFilter, 150, target);
});

document.addEventListener("keydown", (event) => {
  const filter = document.getElementById("filter");
  if (event.key === "/" && filter && event.target !== filter && !event.ctrlKey && !event.metaKey) {
    event.preventDefault();
    filter.focus();
  }
});

pause.addEventListener("click", () => {
  paused = !paused;
  request?.abort();
  request = null;
  refreshIfWatched();
  showFreshness();
});

document.addEventListener("visibilitychange", refreshIfWatched);
setInterval(showFreshness, 1000);
timer = setTimeout(refreshIfWatched, interval);
pause.hidden = false;
