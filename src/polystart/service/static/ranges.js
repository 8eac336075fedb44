// The table in which each parameter may be given a range and a start.

import { numberOf } from "./fields.js";
import { part, row } from "./text.js";

const KEYS = { lower: "Lower bound", upper: "Upper bound", start: "Start" };
const body = part("ranges").tBodies[0];
// Also of names that have left the formula, whose values return with them.
const rows = new Map();
let shown = [];

export function showRanges(names) {
  part("ranges").hidden = !names.length;
  if (JSON.stringify(names) === JSON.stringify(shown)) return; // Or the focus would be lost.
  shown = names;
  for (const name of names) if (!rows.has(name)) rows.set(name, newRow(name));
  const focused = document.activeElement;
  body.replaceChildren(...names.map((name) => rows.get(name)));
  if (body.contains(focused)) focused.focus();
}

export function forgetRanges() {
  showRanges([]);
  rows.clear();
}

// Pairs of a name and what is known of it.
export function givenRanges() {
  return shown
    .map((name) => [name, [...rows.get(name).querySelectorAll("input")]])
    .map(([name, fields]) => [name, Object.fromEntries(fields.map((one) => [one.dataset.key, numberOf(one)]))])
    .filter(([, known]) => Object.values(known).some((value) => value !== undefined));
}

function newRow(name) {
  const line = row("th", [name]);
  line.cells[0].scope = "row";
  for (const [key, label] of Object.entries(KEYS)) {
    const field = line.insertCell().appendChild(document.createElement("input"));
    field.dataset.key = key;
    field.ariaLabel = `${label} of ${name}`;
  }
  return line;
}
