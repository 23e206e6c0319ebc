// One call: who it is, how its media fares, what it is joined to, and its ladder.

/** @import { Actor, Call, Figures } from "./api.js" */
/** @import { Data } from "./main.js" */
/** @import { Choices } from "./search.js" */
import { childrenOf } from "./api.js";
import { html, nothing, span } from "./dom.js";
import { duration, jitter, link, loss, number, party } from "./format.js";
import { showLadder } from "./ladder.js";

const COLUMNS = ["Media", "Received", "Loss", "Jitter", "Late", "Sent", "Peer lost", "Round trip"];

/** @type {(data: Data, choices: Choices) => Element} */
export function showCall({ call, actors }, { id }) {
  const pane = { class: "card", id: "call", "aria-label": "The chosen call", "data-key": id ?? "" };
  if (!id) return html("section", pane, nothing("Choose a call to see its media and its messages."));
  if (call === null) return html("section", pane, nothing(`${id} is neither running nor remembered.`));
  if (!call) return html("section", pane, nothing("Loading…"));
  const names = [html("bdi", {}, party(call.from)), span("→", "quiet"), html("bdi", {}, party(call.to))];
  return html(
    "section",
    pane,
    html("h2", {}, names, state(call)),
    problems(call),
    facts(call, call.ended_by ? undefined : actors),
    media(call),
    showLadder(call),
  );
}

/** @param {Call} call */
function state({ ended_by, end_reason }) {
  if (end_reason === "rejected") return span("refused", "pill bad");
  return ended_by ? span("ended", "pill") : span("running", "pill good");
}

/** @param {Call} call */
function problems({ problems = [] }) {
  const items = problems.map(({ code, description }) =>
    html("li", {}, html("b", { class: "bad" }, code.replaceAll("_", " ")), " ", description),
  );
  return items.length > 0 && html("ul", { class: "problems", "aria-label": "Problems" }, items);
}

/** @type {(call: Call, actors: Actor | undefined) => Element} */
function facts(call, actors) {
  const streams = childrenOf(actors, "stream_manager").filter(({ from, to }) => [from, to].includes(call.id));
  const dialogs = childrenOf(actors, "connection_manager").find(({ id }) => id === call.id)?.children ?? [];
  const past = (call.dialogs ?? []).filter(({ ended }) => ended || call.ended_by);
  const started = new Date(call.started).toLocaleString();
  /** @type {[string, string | Element[]][]} */
  const all = [
    ["Connection", call.id],
    ["Call-ID", call.call_id],
    ["From", call.from_name ? [html("bdi", {}, call.from_name), span(` ${call.from}`)] : call.from],
    ["To", call.to],
    ["Peer", `${call.peer} over ${call.transport}${remoteMedia(call)}`],
    ["Started", `${started}, for ${duration(call.duration_ms / 1000)}`],
    ["Ended", call.ended_by ? `by the ${call.ended_by}: ${call.end_description}` : ""],
    ["Streams", streams.map((each) => stream(each, call.id))],
    ["Joined to", streams.length > 0 ? [] : (call.peers ?? []).map((id) => html("div", {}, link(id)))],
    ["Dialogs", [...past.map(pastDialog), ...dialogs.filter(({ kind }) => kind === "dialog").map(dialog)]],
    ["Recordings", (call.recordings ?? []).map((uri) => html("div", {}, uri))],
    [
      "Faxes",
      (call.faxes ?? []).map(({ mode, rate, pages, result }) =>
        html("div", {}, `${result}: ${pages} pages over ${mode} at ${rate ?? 0} bit/s`),
      ),
    ],
    ["Quality", typeof call.mos === "number" ? `MOS ${call.mos.toFixed(1)}, estimated` : ""],
  ];
  const known = all.filter(([, value]) => value.length > 0);
  return html(
    "dl",
    {},
    known.flatMap(([name, value]) => [html("dt", {}, name), html("dd", {}, value)]),
  );
}

/** @param {Call} call */
const remoteMedia = ({ remote_media, srtp }) =>
  remote_media ? `, ${srtp ? "SRTP" : "RTP"} at ${remote_media}` : "";

/** @type {(stream: Actor, id: string) => Element} */
function stream({ from, to, media, monitor, children }, id) {
  const [direction, other] = from === id ? ["to", to] : ["from", from];
  const operators = children.map((each) => `${each.id} ${each.state}`);
  const notes = [monitor && "monitor", ...operators].filter(Boolean).join(", ");
  return html("div", {}, `${media} ${direction} `, link(other), notes && span(` ${notes}`, "quiet"));
}

/** @param {{name: string, status: number | null}} entry */
function pastDialog({ name, status }) {
  const end = status && status >= 400 ? span(` failed with ${status}`, "bad") : span(" ended", "quiet");
  return html("div", {}, `dialog:${name}`, end);
}

/** @param {Actor} actor */
function dialog(actor) {
  /** @type {(actor: Actor) => string[]} */
  const doings = ({ children }) => children.flatMap((each) => [each.kind, ...doings(each)]);
  const doing = doings(actor).join(", ") || actor.state;
  return html("div", {}, actor.id.slice(actor.id.indexOf("/") + 1), span(` ${doing}`, "quiet"));
}

/** @param {Call} call */
function media(call) {
  const rows = [
    call.codec && medium(call.codec, call),
    call.video && medium(call.video_codec ?? "video", call.video),
  ];
  if (!rows.some(Boolean)) return null;
  const head = html(
    "tr",
    {},
    COLUMNS.map((name) => html("th", { scope: "col" }, name)),
  );
  return html("div", { class: "media" }, html("table", {}, html("thead", {}, head), html("tbody", {}, rows)));
}

/** @type {(codec: string, figures: Figures) => Element} */
function medium(codec, figures) {
  const { packets_received, packets_late, packets_sent, peer_packets_lost, round_trip_ms } = figures;
  const roundTrip = typeof round_trip_ms === "number" ? `${number(round_trip_ms)} ms` : span("–", "quiet");
  const peerLost = typeof peer_packets_lost === "number" ? number(peer_packets_lost) : span("–", "quiet");
  const incoming = [number(packets_received), loss(figures), jitter(figures), number(packets_late)];
  const cells = [codec, ...incoming, number(packets_sent), peerLost, roundTrip];
  return html(
    "tr",
    {},
    cells.map((cell) => html("td", {}, cell)),
  );
}
