// Asks the admin port, with the token, and says what its answers look like.

/**
 * @typedef {object} Status
 * @property {string} state
 * @property {string} version
 * @property {boolean} phone
 * @property {number} uptime_seconds
 * @property {number} connections
 * @property {number} connections_limit
 * @property {number} connections_accepted
 * @property {number} conferences
 * @property {number} engine_late_ticks
 * @property {number} rtp_packets_lost
 */

/** @typedef {{step_seconds: number, most_samples: number, series: Record<string, number[]>}} History */

/**
 * One medium of a call.
 * @typedef {object} Figures
 * @property {number} packets_sent
 * @property {number} packets_received
 * @property {number} packets_lost
 * @property {number} packets_late
 * @property {number} jitter_ms
 * @property {number | null} [peer_packets_lost]
 * @property {number | null} [peer_jitter_ms]
 * @property {number | null} [round_trip_ms]
 */

/**
 * @typedef {object} CallFields
 * @property {string} id
 * @property {string} call_id
 * @property {string} from
 * @property {string | null} [from_name]
 * @property {string} to
 * @property {string} peer
 * @property {string} transport
 * @property {string} started
 * @property {number} duration_ms
 * @property {boolean} srtp
 * @property {string | null} [ended_by]
 * @property {string | null} [end_reason]
 * @property {string | null} [end_description]
 * @property {number | null} [status] Of the response that refused it.
 * @property {{code: string, description: string}[]} [problems]
 * @property {{name: string, ended: string | null, status: number | null}[]} [dialogs]
 * @property {string[]} [recordings]
 * @property {{mode: string, rate: number | null, pages: number, result: string}[]} [faxes]
 * @property {string[]} [peers]
 * @property {number | null} [mos]
 * @property {string | null} [codec]
 * @property {string | null} [video_codec]
 * @property {string | null} [remote_media]
 * @property {Figures | null} [video]
 */

/** @typedef {CallFields & Figures} Call */
/** @typedef {{ms: number, direction: "in" | "out", title: string, body: string, repeats: number}} Rung */
/** @typedef {Call & {ladder: Rung[], ladder_left_out: number}} CallWithLadder */
/** @typedef {{kind: string, id: string, state: string, children: Actor[], [detail: string]: any}} Actor */

const PATIENCE_MS = 15_000;

export class TokenRefused extends Error {}

export const token = {
  get: () => sessionStorage.getItem("token"),
  /** @param {string} text */
  set: (text) => sessionStorage.setItem("token", text),
  forget: () => sessionStorage.removeItem("token"),
};

/** The latest answer from each path that tags its answers. */
const tagged = /** @type {Map<string, {tag: string, value: unknown}>} */ (new Map());

/**
 * An answer that has not changed is the same object as before. What does not exist is `null`.
 * @param {string} path Relative, so that a proxy may serve the console under a prefix.
 * @returns {Promise<any>}
 */
export async function get(path) {
  const known = tagged.get(path);
  const headers = authorization();
  if (known) headers.set("If-None-Match", known.tag);
  const response = await fetch(path, { headers, signal: AbortSignal.timeout(PATIENCE_MS) });
  if (response.status === 304) return known?.value;
  if (response.status === 401) throw new TokenRefused();
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(`${path} answered ${response.status}`);
  const value = await response.json();
  const tag = response.headers.get("ETag");
  if (tag) tagged.set(path, { tag, value });
  return value;
}

/**
 * Gives the answer's body, which may go on until `signal` aborts it.
 * @type {(path: string, value: unknown, signal: AbortSignal) => Promise<ReadableStream<Uint8Array<ArrayBuffer>>>}
 */
export async function post(path, value, signal) {
  const headers = authorization();
  headers.set("Content-Type", "application/json");
  const response = await fetch(path, { method: "POST", headers, body: JSON.stringify(value), signal });
  if (!response.ok || !response.body) throw new Error(await response.text());
  return response.body;
}

/** @type {(root: Actor | undefined, manager: string) => Actor[]} */
export const childrenOf = (root, manager) =>
  root?.children.find(({ kind }) => kind === manager)?.children ?? [];

function authorization() {
  const text = token.get();
  try {
    return new Headers(text ? { Authorization: `Bearer ${text}` } : {});
  } catch {
    // No header can carry this text, so it is not the token.
    throw new TokenRefused();
  }
}
