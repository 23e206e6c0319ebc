// Finds what the search box names, and keeps long lists short.

import { html } from "./dom.js";
import { decoded, number } from "./format.js";

/**
 * What the reader has chosen. A list is as long as `lengths` says, or else one page long.
 * @typedef {object} Choices
 * @property {string[]} words In lower case. All must be found.
 * @property {string | null} id The call or conference in the page's address.
 * @property {Map<string, number>} lengths
 * @property {Set<string>} closed Branches of the tree.
 */

const PAGE = 50;
/** Digits, with what people and SIP URIs put between them. */
const DIALLED = /^\+?[().-]*\d[\d().-]*$/;

/** @param {string} dialled */
const plain = (dialled) => dialled.replace(/[().-]/g, "");

/** @type {WeakMap<object, {pairs: string, values: string}>} */
const texts = new WeakMap();

/**
 * A telephone number is one word, however it is punctuated.
 * @param {string} text
 */
export function wordsOf(text) {
  const numbers = /(?<=^|\s)\+?(?:\d{1,3}[ .-]?)?\(\d+\)[ .-]?\d[\d .-]*(?=\s|$)/g;
  const joined = decoded(text).replace(numbers, (found) => found.replace(/[^\d+]/g, ""));
  return joined.toLowerCase().split(/\s+/).filter(Boolean);
}

/**
 * Looks at the values of an actor or a call, and not at its children.
 * @type {(thing: object, words: string[]) => boolean}
 */
export function matches(thing, words) {
  if (words.length === 0) return true;
  const text = texts.get(thing) ?? textOf(thing);
  texts.set(thing, text);
  return words.every((word) => {
    if (word.includes("=")) return text.pairs.includes(word);
    return text.values.includes(word) || (DIALLED.test(word) && text.values.includes(plain(word)));
  });
}

/**
 * The start of a list, and a button for more if there is more.
 * @template T
 * @param {T[]} items
 * @param {string} name
 * @param {Choices} choices
 * @param {number} atFirst
 * @returns {[T[], Element | false]}
 */
export function page(items, name, choices, atFirst = PAGE) {
  const length = choices.lengths.get(name) ?? atFirst;
  const label = `Show more (${number(items.length - length)} left)`;
  const button = { class: "more", "data-more": name, value: length + 2 * PAGE };
  const more = items.length > length && html("button", button, label);
  return [items.slice(0, length), more];
}

/** @param {object} thing */
function textOf(thing) {
  const fields = Object.entries(thing).filter(([name]) => name !== "children");
  const all = fields.flatMap(leaves);
  const pairs = all.map(([name, value]) => `${name}=${value}`);
  // Counters would match any few digits.
  const values = all.filter(([name, value]) => typeof value === "string" || name === "status");
  return {
    pairs: pairs.join("\n").toLowerCase(),
    values: values
      .map(([, value]) => value)
      .join("\n")
      .toLowerCase(),
  };
}

/**
 * The plain values in a field. A URI counts decoded, and its number without punctuation too.
 * @param {[string, unknown]} field
 * @returns {[string, unknown][]}
 */
function leaves([name, value]) {
  if (value === null || value === undefined) return [];
  if (Array.isArray(value)) return value.flatMap((each) => leaves([name, each]));
  if (typeof value === "object") return Object.entries(value).flatMap(leaves);
  if (typeof value !== "string") return [[name, value]];
  const text = decoded(value);
  const dialled = /^(?:sips?|tel):([+\d().-]+)(?:[@;]|$)/i.exec(text)?.[1];
  return [text, ...(dialled ? [plain(dialled)] : [])].map((each) => [name, each]);
}
