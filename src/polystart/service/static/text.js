// Text for the page. What users wrote goes in through textContent, and no other way.

export function part(id) {
  return document.getElementById(id);
}

// Unchanged text is left alone, so that a selection lasts and an alert is not read out again.
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function element(tag, text) {
  const made = document.createElement(tag);
  write(made, text);
  return made;
}

export function row(tag, texts) {
  const line = document.createElement("tr");
  line.append(...texts.map((text) => element(tag, text)));
  return line;
}

export function count(value) {
  return value.toLocaleString("en");
}

export function number(value, digits) {
  if (value === null || value === undefined) return "–";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-4 || size >= 1e8) ? rounded.toExponential() : String(rounded);
}

export function mebibytes(bytes) {
  return `${number(bytes / 2 ** 20, 3)} MiB`;
}
