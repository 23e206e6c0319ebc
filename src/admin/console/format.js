// Turns figures and names into what a person reads.

/** @import { Call, Figures } from "./api.js" */
import { html, span } from "./dom.js";

/** From here on, loss is heard. */
const AUDIBLE_LOSS_PERCENT = 1;
const HIGH_JITTER_MS = 30;

const numbers = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });

/** @param {number} value */
export const number = (value) => numbers.format(value);

/** @type {(value: number, noun: string) => string} */
export const count = (value, noun) => `${number(value)} ${noun}${value === 1 ? "" : "s"}`;

/** @param {number} seconds */
export function duration(seconds) {
  const [minutes, hours, days] = [60, 3600, 86400].map((unit) => Math.floor(seconds / unit));
  if (days > 0) return `${days} d ${hours % 24} h`;
  if (hours > 0) return `${hours} h ${minutes % 60} min`;
  return minutes > 0 ? `${minutes} min ${Math.floor(seconds % 60)} s` : `${Math.floor(seconds)} s`;
}

/** @type {(lost: number, received: number) => number} */
export const lossPercent = (lost, received) => (lost > 0 ? (100 * lost) / (lost + received) : 0);

/** @param {Figures} figures */
export function loss({ packets_lost, packets_received }) {
  if (!packets_received) return span("–", "quiet");
  const percent = lossPercent(packets_lost, packets_received);
  return span(`${percent.toFixed(1)}%`, percent >= AUDIBLE_LOSS_PERCENT ? "poor" : undefined);
}

/** @param {Figures} figures */
export function jitter({ jitter_ms, packets_received }) {
  if (!packets_received) return span("–", "quiet");
  return span(`${jitter_ms.toFixed(1)} ms`, jitter_ms >= HIGH_JITTER_MS ? "poor" : undefined);
}

/**
 * Undoes a URI's escapes, as far as they are sound.
 * @param {string} text
 */
export const decoded = (text) =>
  text.replace(/(?:%[\da-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return escapes;
    }
  });

/**
 * How a call ended, in a word or two.
 * @param {Call} call
 */
export function outcome({ end_reason, ended_by, status }) {
  if (end_reason === "rejected") return span(`refused ${status ?? ""}`, "bad");
  const isOrdinary = ended_by !== "server" || ["bye", "announcement_over"].includes(end_reason ?? "");
  const words = end_reason === "bye" ? "hung up" : (end_reason ?? "").replaceAll("_", " ");
  return span(words, isOrdinary ? "quiet" : "poor");
}

/**
 * The user of a SIP URI, or its host if it has none.
 * @param {string} uri
 */
export const party = (uri) => decoded(/^(?:sips?|tel):([^@;]+)/i.exec(uri)?.[1] ?? uri);

/** @type {(view: string, id: string) => string} */
export const address = (view, id) => `#${view}?${new URLSearchParams({ id })}`;

/**
 * A link to a call or a conference.
 * @type {(id: string, text?: string) => Element}
 */
export const link = (id, text = id) =>
  html("a", { href: address(id.startsWith("conf:") ? "conferences" : "calls", id) }, text);
