// The list of running and ended calls, beside the one that is chosen.

/** @import { Actor, Call } from "./api.js" */
/** @import { Data } from "./main.js" */
/** @import { Choices } from "./search.js" */
import { childrenOf } from "./api.js";
import { showCall } from "./call.js";
import { html, nothing, span } from "./dom.js";
import { address, duration, jitter, loss, number, outcome, party } from "./format.js";
import { matches, page } from "./search.js";

const COLUMNS = {
  Running: ["Call", "Codec", "Loss", "Jitter", "Length"],
  Ended: ["Call", "Began", "Outcome", "Loss", "Length"],
};

const timeOfDay = new Intl.DateTimeFormat(undefined, { timeStyle: "medium", hourCycle: "h23" });
const day = new Intl.DateTimeFormat(undefined, { month: "short", day: "numeric" });

/** @type {(data: Data, choices: Choices) => Element[]} */
export function showCalls(data, choices) {
  const { ended } = data;
  if (!ended || !data.actors) return [html("div", { class: "card" }, nothing("Loading…"))];
  const endedIds = new Set(ended.map(({ id }) => id));
  const running = childrenOf(data.actors, "connection_manager")
    .filter(hasRecord)
    .filter(({ id }) => !endedIds.has(id))
    .sort((a, b) => (a.started < b.started ? 1 : -1));
  const lists = [list("Running", running, choices), list("Ended", ended, choices)];
  const panes = [html("div", { class: "lists" }, lists), showCall(data, choices)];
  return [html("div", { class: "calls", "data-key": "calls" }, panes)];
}

/**
 * An actor that has not answered, or is ending, shows no record.
 * @param {Actor} actor
 * @returns {actor is Actor & Call}
 */
const hasRecord = (actor) => "started" in actor;

/** @type {(title: keyof typeof COLUMNS, calls: Call[], choices: Choices) => Element} */
function list(title, calls, choices) {
  const found = calls.filter((call) => matches(call, choices.words));
  const [shown, more] = page(found, title, choices);
  const total = choices.words.length > 0 ? `${number(found.length)} of ` : "";
  const head = html(
    "tr",
    {},
    COLUMNS[title].map((name) => html("th", { scope: "col" }, name)),
  );
  const rows = shown.map((call) => row(call, title, [call.id, call.call_id].includes(choices.id ?? "")));
  return html(
    "section",
    { class: "card", id: title.toLowerCase() },
    html("h2", {}, title, span(total + number(calls.length), "tally")),
    rows.length > 0
      ? html(
          "div",
          { class: "scroll" },
          html("table", {}, html("thead", {}, head), html("tbody", {}, rows)),
          more,
        )
      : nothing(calls.length > 0 ? "No call matches the search." : "No calls."),
  );
}

/** @type {(call: Call, title: keyof typeof COLUMNS, isChosen: boolean) => Element} */
function row(call, title, isChosen) {
  const name = html(
    "a",
    { href: address("calls", call.id), "aria-current": isChosen || undefined },
    html("bdi", {}, party(call.from)),
    span(" → ", "quiet"),
    html("bdi", {}, party(call.to)),
  );
  const codecs = [call.codec, call.video_codec].filter(Boolean).join(" + ") || span("no media", "quiet");
  const middle =
    title === "Ended" ? [began(call), outcome(call), loss(call)] : [codecs, loss(call), jitter(call)];
  const codes = new Set(call.problems?.map(({ code }) => code.replaceAll("_", " ")));
  const mark = codes.size > 0 && html("div", { class: "problem bad" }, [...codes].join(", "));
  const cells = [[name, mark], ...middle, duration(call.duration_ms / 1000)];
  return html(
    "tr",
    { "data-key": call.id },
    cells.map((cell) => html("td", {}, cell)),
  );
}

/** @param {Call} call */
function began({ started }) {
  const time = new Date(started);
  const isToday = time.toDateString() === new Date().toDateString();
  return html("time", { datetime: started }, isToday ? "" : `${day.format(time)} `, timeOfDay.format(time));
}
