// Requests to the service. A failure is an Error whose message can be shown as it is.

const PATIENCE_MS = 10_000;

export class Unreachable extends Error {
  message = "The service cannot be reached.";
}

export function jobPath(id) {
  return `v1/jobs/${encodeURIComponent(id)}`;
}

export async function ask(path, { method = "GET", headers = {}, body, patient = false } = {}) {
  let response, text;
  try {
    response = await fetch(path, {
      method,
      body,
      headers: { "X-Polystart": "1", ...headers },
      cache: "no-store",
      signal: method === "GET" && !patient ? AbortSignal.timeout(PATIENCE_MS) : null,
    });
    text = await response.text();
  } catch {
    throw new Unreachable();
  }
  const answer = parsed(text);
  if (response.ok) return answer;
  if (response.status === 401) location.reload(); // The service answers with the sign-in form.
  if (typeof answer?.detail === "string") throw new Error(answer.detail);
  if ([502, 503, 504].includes(response.status)) throw new Unreachable();
  throw new Error(`The service answered HTTP ${response.status} ${response.statusText}`);
}

export function newKey() {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

export function submitJob(body, key) {
  return ask("v1/jobs", { method: "POST", body, headers: { "Idempotency-Key": key } });
}

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return null;
  }
}
