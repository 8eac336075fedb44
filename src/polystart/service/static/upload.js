// The form that submits a job file.

import { checkSize } from "./limits.js";
import { Unreachable, newKey, submitJob } from "./requests.js";
import { write } from "./text.js";

const form = document.querySelector("#upload");
const button = form.querySelector("button");
const refusal = document.querySelector("#refusal");
const accepted = document.querySelector("#accepted");
const NAMED_FILE = /\b(?:file|python)["']?\s*=\s*(?:"([^"\n:]+)|'([^'\n:]+))/g;

// Kept until the choice of files changes, so that submitting again cannot make a second job.
let key = null;

export function onSubmitted(listener) {
  form.addEventListener("change", () => (key = null));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (button.ariaDisabled === "true") return;
    setBusy(true);
    write(refusal, "");
    write(accepted, "");
    try {
      const job = await send();
      key = null;
      form.reset();
      write(accepted, `Submitted “${job.title}”. You may close this page; the job goes on.`);
      listener(job);
    } catch (error) {
      const again = "The service did not answer. Submit again: the job will not be run twice.";
      write(refusal, error instanceof Unreachable ? again : `Not submitted: ${error.message}`);
    } finally {
      setBusy(false);
    }
  });
}

function setBusy(busy) {
  button.ariaDisabled = String(busy);
  write(button, busy ? "Sending…" : "Submit");
}

async function send() {
  const [job] = form.elements["job-file"].files;
  const files = [...form.elements["data-files"].files];
  checkSize([job, ...files]);
  const body = new FormData();
  const content = await read(job);
  const named = namedFiles(content);
  body.append("job", new Blob([content]), job.name);
  for (const file of files) body.append("files", new Blob([await read(file)]), pathOf(file, named));
  key ??= newKey();
  return submitJob(body, key);
}

async function read(file) {
  try {
    return await file.arrayBuffer();
  } catch {
    form.reset();
    throw new Error(`${file.name} has changed or cannot be read. Choose the files again.`);
  }
}

function namedFiles(content) {
  const encoding = { 0xff: "utf-16le", 0xfe: "utf-16be" }[new Uint8Array(content)[0]];
  const text = new TextDecoder(encoding).decode(content).replace(/^\s*#.*/gm, "");
  const paths = [...text.matchAll(NAMED_FILE)].map((found) => found[1] ?? found[2]);
  return [...new Set(paths.map((path) => path.replace(/^(\.\/)+/, "")))];
}

// A browser does not tell a file's folder, so it is taken from the job.
function pathOf(file, named) {
  const paths = named.filter((path) => path.split("/").at(-1) === file.name);
  if (paths.length > 1) {
    throw new Error(
      `a browser cannot tell ${paths.join(" from ")}. Rename one, or use polystart submit.`,
    );
  }
  return paths[0] ?? file.name;
}
