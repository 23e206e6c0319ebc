// Each conference, with its members and who is speaking.

/** @import { Actor } from "./api.js" */
/** @import { Data } from "./main.js" */
/** @import { Choices } from "./search.js" */
import { childrenOf } from "./api.js";
import { html, nothing, span } from "./dom.js";
import { count, link, number, party } from "./format.js";
import { matches, page } from "./search.js";

/** The line of speakers names no more than this. */
const MOST_SPEAKERS = 5;

/** @type {(data: Data, choices: Choices) => Element[]} */
export function showConferences({ conferences, actors }, choices) {
  if (!conferences) return [html("div", { class: "card" }, nothing("Loading…"))];
  const calls = new Map(childrenOf(actors, "connection_manager").map((call) => [call.id, call]));
  const all = conferences.children;
  /** @param {string} id */
  const isFound = (id) => matches(calls.get(id) ?? { id }, choices.words);
  const found = all
    .filter(({ id }) => choices.id === null || id === choices.id)
    .filter((conference) => matches(conference, choices.words) || conference.members?.some(isFound));
  const everyOne = html("a", { href: "#conferences" }, "Show all conferences");
  const back = choices.id ? [html("p", { class: "back" }, everyOne)] : [];
  if (found.length === 0) {
    const text = all.length > 0 ? "No conference matches." : "No conferences.";
    return [
      html("div", { class: "card" }, nothing(choices.id ? `${choices.id} is not running.` : text)),
      ...back,
    ];
  }
  /** @param {string} id */
  const nameOf = (id) => party(calls.get(id)?.from ?? id);
  const [shown, more] = page(found, "conferences", choices);
  const muted = new Map(childrenOf(actors, "conference_manager").map((each) => [each.id, each.muted]));
  const cards = shown.map((each) => card({ ...each, muted: muted.get(each.id) }, nameOf, choices));
  return [
    html("div", { "data-key": "conferences" }, html("div", { class: "conferences" }, cards), more),
    ...back,
  ];
}

/** @type {(conference: Actor, nameOf: (id: string) => string, choices: Choices) => Element} */
function card(conference, nameOf, choices) {
  /** @type {{members?: string[], muted?: string[], samplerate?: number, [name: string]: unknown}} */
  const { members = [], muted = [], samplerate } = conference;
  /** @type {string[]} */
  const speaking = conference.speaking ?? [];
  const [shown, more] = page(members, conference.id, choices);
  /** @param {string} id */
  const member = (id) =>
    html(
      "li",
      { "data-key": id, class: speaking.includes(id) ? "speaking" : undefined },
      link(id, nameOf(id)),
      muted.includes(id) && span("muted", "muted poor"),
    );
  const notes = [
    count(members.length, "member"),
    samplerate ? `${number(samplerate / 1000)} kHz` : "",
    conference.children.length > 0 ? count(conference.children.length, "dialog") : "",
  ];
  return html(
    "section",
    { class: "card conference", "data-key": conference.id },
    html("h2", {}, html("bdi", {}, conference.id), span(conference.state, "pill")),
    html("p", { class: "quiet" }, notes.filter(Boolean).join(" · ")),
    html(
      "p",
      { class: "speakers" },
      conference.speaking ? speakers(speaking.map(nameOf)) : span("Speakers unknown", "quiet"),
    ),
    html("ul", {}, shown.map(member)),
    more,
  );
}

/** @param {string[]} names */
function speakers(names) {
  if (names.length === 0) return span("Nobody is speaking", "quiet");
  const others = names.length > MOST_SPEAKERS ? ` and ${number(names.length - MOST_SPEAKERS)} more` : "";
  return `Speaking: ${names.slice(0, MOST_SPEAKERS).join(", ")}${others}`;
}
