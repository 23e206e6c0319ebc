// A call's SIP and MSML as arrows between the peer and the server.

/** @import { CallWithLadder, Rung } from "./api.js" */
import { html, span } from "./dom.js";
import { count } from "./format.js";

/** The server keeps this many messages of the set-up when it drops the middle of a long call. */
const KEPT_AT_THE_START = 4;
/** Elements that say nothing about what a body is for. */
const WRAPPERS = new Set(["msml", "moml", "name", "value"]);
const MOST_NAMES = 4;

/** @param {CallWithLadder} call */
export function showLadder({ ladder, ladder_left_out }) {
  const rungs = ladder.map(rung);
  if (ladder_left_out > 0) {
    const gap = html("li", { class: "gap quiet" }, `${count(ladder_left_out, "message")} left out`);
    rungs.splice(KEPT_AT_THE_START, 0, gap);
  }
  const ends = html("div", { class: "ends" }, span("Peer"), span("Server"));
  return html("div", { class: "ladder" }, ends, html("ol", { "aria-label": "Messages" }, rungs));
}

/** @param {Rung} message */
function rung({ ms, direction, title, body, repeats }) {
  const hasFailed = /^[4-6]\d\d /.test(title) || /<result [^>]*response="[4-6]/.test(body);
  const line = [
    html("time", { class: "quiet" }, (ms / 1000).toFixed(3)),
    html(
      "span",
      { class: `arrow ${direction}${hasFailed ? " bad" : ""}` },
      span(direction === "in" ? "received " : "sent ", "unseen"),
      repeats > 0 &&
        html("b", { class: "repeats poor", title: count(repeats, "repeat") }, `${repeats + 1}× `),
      html("b", {}, title),
      span(` ${gist(body)}`, "quiet"),
    ),
  ];
  const content = body
    ? html("details", {}, html("summary", { class: "rung" }, line), html("pre", {}, body.trim()))
    : html("div", { class: "rung" }, line);
  return html("li", { "data-key": `${ms} ${direction} ${title}` }, content);
}

/**
 * A few words on a body. It may be cut short or malformed, so no parser would take it.
 * @param {string} body
 */
function gist(body) {
  if (body.startsWith("v=0")) return "SDP";
  const outcome = /<(result|event)\s[^>]*?(?:response|name)="([^"]*)"/.exec(body);
  if (outcome) return `${outcome[1]} ${outcome[2]}`;
  const names = new Set(Array.from(body.matchAll(/<([a-z][\w-]*)/g), ([, name]) => name));
  return [...names]
    .filter((name) => !WRAPPERS.has(name))
    .slice(0, MOST_NAMES)
    .join(" · ");
}
