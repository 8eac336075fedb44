// The data of the fit form: a file that was dropped or chosen, or pasted cells, and how to read it.

import { listOf, positionOf, textOf } from "./fields.js";
import { checkSize } from "./limits.js";
import { part } from "./text.js";

const LONGEST_NAME = 200;
const chooser = part("data-file");
const pasted = part("pasted");

// A copy, since the file may change on disk between the preview and the fit.
let copy = null;

export async function dataFile() {
  const [file] = chooser.files;
  if (!file) return pasted.value.trim() ? checked(new File([pasted.value], "pasted.txt")) : null;
  copy ??= checked(file).arrayBuffer().then((content) => new File([content], usableName(file.name)));
  return copy.catch(() => {
    throw new Error(`${file.name} cannot be read. Choose it again.`);
  });
}

export function isPasted() {
  return !chooser.files.length && pasted.value.trim() !== "";
}

export function readingOptions() {
  return {
    sheet: textOf(part("sheet")),
    table: positionOf(part("table")),
    header_line: positionOf(part("header_line")),
    columns: listOf(part("columns"), ","),
    delimiter: textOf(part("delimiter")),
    decimal: textOf(part("decimal")),
    date_order: textOf(part("date_order")),
    encoding: textOf(part("encoding")),
  };
}

// The reader's messages name the command line's options, which here are fields.
export function inFormTerms(message) {
  return message.replace(/--(sheet|table|header-line|columns|delimiter|decimal|date-order|encoding)\b/g, (_, key) => {
    return `“${part(key.replace("-", "_")).labels[0].textContent}”`;
  });
}

export function onDataChanged(listener) {
  const useFile = () => {
    copy = null;
    if (chooser.files.length) pasted.value = "";
    forgetOptions();
    listener();
  };
  chooser.addEventListener("change", useFile);
  // Choosing the same file again, as after editing it, is no change to a browser.
  chooser.addEventListener("cancel", () => {
    copy = null;
    listener();
  });
  pasted.addEventListener("input", () => {
    if (chooser.files.length) forgetOptions();
    chooser.value = "";
    listener();
  });
  part("reading").addEventListener("input", listener);

  // Anywhere on the page, since a file that just misses the target would replace the page.
  const isOurs = ({ dataTransfer, target }) =>
    dataTransfer.types.includes("Files") && !target.matches?.("#upload input");
  document.addEventListener("dragover", (event) => {
    if (isOurs(event)) event.preventDefault();
    part("drop").classList.toggle("ready", isOurs(event));
  });
  document.addEventListener("dragleave", () => part("drop").classList.remove("ready"));
  document.addEventListener("drop", (event) => {
    part("drop").classList.remove("ready");
    if (!isOurs(event)) return;
    event.preventDefault();
    const first = new DataTransfer();
    first.items.add(event.dataTransfer.files[0]);
    chooser.files = first.files;
    chooser.focus();
    useFile();
  });
}

function forgetOptions() {
  for (const field of part("reading").querySelectorAll("[name]")) field.value = "";
}

function checked(file) {
  checkSize([file]);
  return file;
}

// A form's encoding alters quotes, and the service refuses the rest.
function usableName(name) {
  const plain = name.replace(/["\\]|[^\P{Z} ]|\p{C}/gu, "_");
  return plain === "job.toml" || new Blob([plain]).size > LONGEST_NAME ? "data" : plain;
}
