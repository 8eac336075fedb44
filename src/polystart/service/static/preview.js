// How the service reads the data and the formula, shown while they are being given.

import { dataFile, inFormTerms, readingOptions } from "./data-source.js";
import { textOf } from "./fields.js";
import { showRanges } from "./ranges.js";
import { ask } from "./requests.js";
import { count, number, part, row, write } from "./text.js";

const PAUSE_MS = 250;
const DAY_MS = 86_400_000;
const LARGE_BYTES = 2 ** 20;

let timer = null;
let isStale = false;
let running = null;
let pause = PAUSE_MS;

export function previewSoon() {
  isStale = true;
  clearTimeout(timer);
  timer = setTimeout(previewSettled, pause);
}

// Resolves once what is shown agrees with the form. One request is under way at a time.
export function previewSettled() {
  clearTimeout(timer);
  running ??= catchUp().finally(() => (running = null));
  return running;
}

async function catchUp() {
  while (isStale) {
    isStale = false;
    const outcome = await fetchPreview().catch((error) => error);
    if (isStale) continue;
    const failed = outcome instanceof Error;
    const mistake = failed ? inFormTerms(outcome.message) : "";
    write(part("data-mistake"), mistake);
    if (failed && mistake !== outcome.message) part("reading").open = true;
    showData(failed ? null : outcome);
    showFormula(failed ? null : outcome);
  }
}

async function fetchPreview() {
  const file = await dataFile();
  if (!file) return null;
  const isLarge = file.size > LARGE_BYTES;
  pause = isLarge ? 6 * PAUSE_MS : PAUSE_MS; // The file is sent anew each time.
  if (isLarge) write(part("data-summary"), `Reading ${file.name}…`);
  const body = new FormData();
  body.append("file", file);
  for (const [key, given] of Object.entries({ ...readingOptions(), formula: textOf(part("formula")) })) {
    for (const one of [given ?? []].flat()) body.append(key, one);
  }
  return ask("v1/preview", { method: "POST", body });
}

function showData(preview) {
  part("rows").hidden = !preview;
  write(part("data-summary"), preview ? summary(preview) : "");
  const unusable = new Set(preview?.columns.flatMap(({ mistake }) => mistake ?? []));
  const remarks = preview?.notices.map((text) => text[0].toUpperCase() + text.slice(1)) ?? [];
  const notices = [...remarks, ...[...unusable].map((why) => `Only if the formula uses the column: ${why}`)];
  write(part("data-notices"), inFormTerms(notices.join("\n")));
  if (!preview) return;
  const { columns, lines } = preview;
  const head = row("th", ["Line", ...columns.map(({ name }) => name)]);
  const used = Object.values(preview.formula?.columns ?? {});
  columns.forEach(({ name }, index) => head.cells[index + 1].classList.toggle("used", used.includes(name)));
  const cells = (index) => columns.map((one) => cell(one, index));
  part("rows").querySelector("thead").replaceChildren(head);
  part("rows").querySelector("tbody").replaceChildren(...lines.map((line, index) => row("td", [String(line), ...cells(index)])));
}

function cell({ values, origin, mistake }, index) {
  if (mistake) return "not read";
  if (!origin || values[index] === null) return number(values[index], 15);
  const start = Date.parse(origin.includes("T") ? `${origin}Z` : origin);
  const moment = new Date(start + Math.round(values[index] * DAY_MS)).toISOString();
  return `${moment.replace(/(T00:00:00)?\.000Z|Z/, "").replace("T", " ")} = ${number(values[index], 6)}`;
}

function summary({ columns, lines, n_rows: rows, n_columns: width }) {
  const some = (size, noun) => `${count(size)} ${noun}${size === 1 ? "" : "s"}`;
  const named = new Set(columns.map(({ name }) => name)).size;
  const cuts = [
    ...(lines.length < rows ? ["the first and last rows"] : []),
    ...(named < width ? [`the first ${named} columns`] : []),
  ];
  const shown = cuts.length ? ` Shown are ${cuts.join(" and ")}.` : "";
  return `Read ${some(rows, "row")} and ${some(width, "column")}.${shown}`;
}

function showFormula(preview) {
  const { columns = {}, parameters = [], warnings = [], mistake = null } = preview?.formula ?? {};
  write(part("formula-mistake"), inFormTerms(mistake ?? ""));
  part("formula").ariaInvalid = String(mistake !== null);
  write(part("formula-warnings"), inFormTerms(warnings.join("\n")));
  part("names").hidden = !parameters.length;
  const named = Object.entries(columns).map(([name, header]) => (name === header ? name : `${name} is “${header}”`));
  write(part("column-names"), named.join(", "));
  write(part("parameter-names"), parameters.join(", "));
  // The rows stay through a mistake, as while a bracket is open.
  if (parameters.length || !textOf(part("formula"))) showRanges(parameters);
}
