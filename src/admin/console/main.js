// Keeps the page fresh: asks for what the open view needs, draws it, and follows the reader's choices.

/** @import { Actor, Call, CallWithLadder, History, Status } from "./api.js" */
/** @import { Choices } from "./search.js" */
import { showActors } from "./actors.js";
import { get, TokenRefused, token } from "./api.js";
import { showCalls } from "./calls.js";
import { showConferences } from "./conferences.js";
import { byId, html, span, update } from "./dom.js";
import { duration, number } from "./format.js";
import { showLoad } from "./load.js";
import "./phone.js";
import { wordsOf } from "./search.js";

/**
 * The latest answers.
 * @typedef {object} Data
 * @property {Status} [status]
 * @property {History} [history]
 * @property {Actor} [actors]
 * @property {Actor} [conferences]
 * @property {Call[]} [ended]
 * @property {CallWithLadder | null} [call]
 */

const VIEWS = [
  { name: "calls", title: "Calls", show: showCalls },
  { name: "conferences", title: "Conferences", show: showConferences },
  { name: "actors", title: "Actors", show: showActors },
  // It draws itself, and keeps its call while another view is open.
  { name: "phone", title: "Phone", show: () => [] },
];

/**
 * Where each answer comes from, if it is wanted now, and the pause between two questions.
 * @type {{name: keyof Data, ms: number, path: () => string | false}[]}
 */
const FEEDS = [
  { name: "status", ms: 1000, path: () => "api/status" },
  { name: "history", ms: 2000, path: () => "api/load" },
  { name: "actors", ms: 1000, path: () => "api/snapshot/actors" },
  { name: "conferences", ms: 300, path: () => view.name === "conferences" && "api/snapshot/conferences" },
  { name: "ended", ms: 1000, path: () => view.name === "calls" && "api/snapshot/calls" },
  {
    name: "call",
    ms: 1000,
    path: () => view.name === "calls" && !!choices.id && `api/calls/${encodeURIComponent(choices.id)}`,
  },
];

/** The status is asked for every second, so after this long one is overdue. */
const OVERDUE_MS = 2500;

const search = /** @type {HTMLInputElement} */ (byId("search"));
const tokenInput = /** @type {HTMLInputElement} */ (byId("token"));
/** @type {Data} */
const data = {};
/** @type {Choices} */
const choices = { words: [], id: null, lengths: new Map(), closed: new Set() };
/** Fires when the feeds should not wait for their pause to end. */
const hurry = new EventTarget();
let view = VIEWS[0];
let isLocked = false;
let isReachable = true;
/** When the last status came, or else when the page began to ask for one. */
let answeredAt = performance.now();

function draw() {
  byId("login").hidden = !isLocked;
  byId("console").hidden = isLocked || !data.status;
  byId("console").classList.toggle("stale", !isReachable);
  byId("warning").hidden = isReachable;
  drawHeader(isLocked ? undefined : data.status);
  if (isLocked || !data.status) return;
  if (data.history) update(byId("load"), showLoad(data.status, data.history));
  byId("phone").hidden = view.name !== "phone" || !data.status.phone;
  drawTabs(data.status);
  update(byId("view"), view.show(isReachable ? data : withoutSpeakers(), choices));
}

/** Who spoke in the last answer is not speaking now. */
function withoutSpeakers() {
  if (!data.conferences) return data;
  const children = data.conferences.children.map((each) => ({ ...each, speaking: null }));
  return { ...data, conferences: { ...data.conferences, children } };
}

/** @param {Status | undefined} status */
function drawHeader(status) {
  const state = isReachable ? status?.state : "no answer";
  const mood = state === "ready" ? "good" : isReachable ? "poor" : "bad";
  update(byId("state"), state ? [span(state, `pill ${mood}`)] : []);
  update(
    byId("about"),
    status ? [span(`version ${status.version} · up ${duration(status.uptime_seconds)}`)] : [],
  );
}

/** @param {Status} status */
function drawTabs(status) {
  /** @type {Record<string, number>} */
  const counts = { calls: status.connections, conferences: status.conferences };
  const offered = VIEWS.filter(({ name }) => name !== "phone" || status.phone);
  const tabs = offered.map(({ name, title }) => {
    const tally = name in counts && span(number(counts[name]), "tally");
    return html(
      "a",
      { href: `#${name}`, "aria-current": name === view.name ? "page" : undefined },
      title,
      tally,
    );
  });
  update(byId("tabs"), tabs);
}

/**
 * A tab that nobody sees asks for nothing.
 * @param {(typeof FEEDS)[number]} feed
 */
async function follow({ name, ms, path }) {
  for (;;) {
    const asked = path();
    if (asked && !isLocked && !document.hidden) await refresh(name, asked, path);
    if (path() !== asked) continue;
    const pause = AbortSignal.timeout(ms);
    await new Promise((resume) => {
      pause.addEventListener("abort", resume);
      hurry.addEventListener("now", resume, { signal: pause });
    });
  }
}

/** @type {(name: keyof Data, asked: string, path: () => string | false) => Promise<void>} */
async function refresh(name, asked, path) {
  const offered = token.get();
  try {
    const answer = await get(asked);
    if (answer === data[name] || path() !== asked) return;
    data[name] = answer;
    if (name === "status") [isReachable, answeredAt] = [true, performance.now()];
  } catch (error) {
    if (!(error instanceof TokenRefused)) isReachable = false;
    else if (offered === token.get() && !isLocked) return lock();
  }
  draw();
}

/** A server that hangs refuses nothing, so only the clock can tell. */
function watch() {
  if (isLocked || document.hidden) answeredAt = performance.now();
  if (isReachable && performance.now() - answeredAt > OVERDUE_MS) {
    isReachable = false;
    draw();
  }
}

function lock() {
  byId("refusal").textContent = token.get() ? "The server refused that token." : "";
  token.forget();
  [isLocked, isReachable] = [true, true];
  draw();
  tokenInput.focus();
}

function wake() {
  hurry.dispatchEvent(new Event("now"));
  draw();
}

function readAddress() {
  const [name, query] = location.hash.slice(1).split("?");
  const wanted = VIEWS.find((each) => each.name === name) ?? VIEWS[0];
  choices.id = new URLSearchParams(query).get("id");
  if (wanted !== view || (wanted.name === "conferences" && choices.id)) search.value = "";
  // Only the open view's feed is followed, so what is left of another's is old.
  if (wanted !== view) [data.conferences, data.ended] = [undefined, undefined];
  view = wanted;
  data.call = undefined;
  readSearch();
}

function readSearch() {
  const words = wordsOf(search.value);
  if (words.join(" ") !== choices.words.join(" ")) {
    choices.lengths.clear();
    choices.closed.clear();
  }
  choices.words = words;
}

/** @param {KeyboardEvent} event */
function obeyKey(event) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target instanceof HTMLTextAreaElement) return;
  if (event.key === "/" && !(event.target instanceof HTMLInputElement)) {
    event.preventDefault();
    return search.select();
  }
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  const stops = /** @type {HTMLElement[]} */ ([
    search,
    ...document.querySelectorAll(".lists a, .tree button, .conference a"),
  ]);
  const place = stops.indexOf(/** @type {HTMLElement} */ (event.target));
  if (step && place >= 0) {
    event.preventDefault();
    stops[place + step]?.focus();
  }
}

byId("login").addEventListener("submit", (event) => {
  event.preventDefault();
  token.set(tokenInput.value.trim());
  tokenInput.value = "";
  isLocked = false;
  wake();
});

byId("view").addEventListener("click", ({ target }) => {
  if (!(target instanceof HTMLButtonElement)) return;
  const { more, toggle } = target.dataset;
  if (more) choices.lengths.set(more, Number(target.value));
  if (toggle && !choices.closed.delete(toggle)) choices.closed.add(toggle);
  draw();
});

search.addEventListener("input", () => {
  if (view.name === "conferences" && choices.id) {
    choices.id = null;
    history.replaceState(null, "", "#conferences");
  }
  readSearch();
  draw();
});

window.addEventListener("hashchange", () => {
  readAddress();
  wake();
  if (choices.id) document.querySelector("#call")?.scrollIntoView({ block: "nearest" });
});

document.addEventListener("keydown", obeyKey);
document.addEventListener("visibilitychange", () => {
  [data.conferences, answeredAt] = [undefined, performance.now()];
  wake();
});
setInterval(watch, 200);
readAddress();
for (const feed of FEEDS) follow(feed);
