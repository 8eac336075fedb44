// What was typed into a field, as a job needs it. An empty field gives undefined.

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export class FieldError extends Error {
  constructor(field, wanted) {
    const label = field.ariaLabel ?? field.labels[0].textContent;
    super(`${label} must be ${wanted}, not “${field.value.trim()}”.`);
    this.field = field;
  }
}

export function textOf(field) {
  return field.value.trim() || undefined;
}

export function listOf(field, separator) {
  const items = field.value.split(separator).map((item) => item.trim()).filter(Boolean);
  return items.length ? items : undefined;
}

export function numberOrTextOf(field) {
  const text = textOf(field)?.replaceAll("−", "-");
  return NUMBER.test(text) && Number.isFinite(Number(text)) ? Number(text) : textOf(field);
}

export function numberOf(field) {
  const given = numberOrTextOf(field);
  if (typeof given === "string") throw new FieldError(field, "empty or a number such as 0.5 or 2e-3");
  return given;
}

export function positionOf(field) {
  const text = textOf(field);
  if (text && !/^[1-9]\d{0,8}$/.test(text)) throw new FieldError(field, "a whole number from 1");
  return text && Number(text);
}
