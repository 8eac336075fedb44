// A job as TOML. Every text and every unusual key is quoted, so none can add a key of its own.

export function jobText({ model, data, parameters, ...top }) {
  const tables = [
    pairs({ version: 1, ...top }),
    ["[model]", ...pairs(model)],
    ["[[data]]", ...pairs(data)],
    parameters.length ? ["[parameters]", ...parameters.map(pair)] : [],
  ];
  return tables.filter((lines) => lines.length).map((lines) => lines.join("\n") + "\n").join("\n");
}

function pairs(table) {
  return Object.entries(table).filter(([, given]) => given !== undefined).map(pair);
}

function pair([key, given]) {
  return `${/^[A-Za-z0-9_]+$/.test(key) ? key : value(key)} = ${value(given)}`;
}

function value(given) {
  if (typeof given === "number") return Math.abs(given) < 1e15 ? String(given) : given.toExponential();
  if (Array.isArray(given)) return `[${given.map(value).join(", ")}]`;
  if (typeof given === "object") return `{ ${pairs(given).join(", ")} }`;
  // JSON's escapes are TOML's, but for a lone surrogate and DEL.
  return JSON.stringify(given.replace(/\p{Surrogate}/gu, "\ufffd")).replaceAll("\x7f", "\\u007f");
}
