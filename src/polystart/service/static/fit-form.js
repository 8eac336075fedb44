// The form that turns data and a formula into an ordinary job, to submit or to download.

import { dataFile, inFormTerms, isPasted, onDataChanged, readingOptions } from "./data-source.js";
import { EXAMPLE_FORMULA, exampleData } from "./example.js";
import { listOf, numberOf, numberOrTextOf, textOf } from "./fields.js";
import { showOutcome } from "./outcome.js";
import { previewSettled, previewSoon } from "./preview.js";
import { forgetRanges, givenRanges } from "./ranges.js";
import { Unreachable, newKey, submitJob } from "./requests.js";
import { part, write } from "./text.js";
import { jobText } from "./toml.js";

const form = part("fit");
const button = part("run");
const NO_ANSWER = "The service did not answer. Fit again: the job will not be run twice.";

// Kept until the form changes, so that trying again cannot make a second job.
let key = null;

export function onFitSubmitted(listener) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (button.ariaDisabled === "true") return;
    button.ariaDisabled = "true";
    await tellingMistakes(async () => {
      const { job, data } = await writtenJob();
      const body = new FormData();
      body.append("job", job);
      body.append("files", data);
      const accepted = await submitJob(body, (key ??= newKey()));
      key = null;
      showOutcome(accepted);
      listener();
    });
    button.ariaDisabled = "false";
  });
}

async function writtenJob() {
  await previewSettled(); // The ranges must be those of the formula as it now stands.
  const [data, formula] = [await dataFile(), textOf(part("formula"))];
  if (!data) throw lacking("data-file", "Drop, choose or paste your data first.");
  if (!formula) throw lacking("formula", "Type a formula, such as y = a*x + b.");
  const loss = textOf(part("loss-kind"));
  const text = jobText({
    title: isPasted() ? formula : `${data.name}: ${formula}`,
    constraints: listOf(part("constraints"), "\n"),
    loss,
    f_scale: loss && numberOf(part("f-scale")),
    model: { formula },
    data: { file: data.name, ...readingOptions(), sigma: numberOrTextOf(part("sigma")) },
    parameters: givenRanges(),
  });
  return { job: new File([text], "job.toml"), data };
}

function lacking(id, message) {
  return Object.assign(new Error(message), { field: part(id) });
}

async function tellingMistakes(action) {
  write(part("fit-refusal"), "");
  try {
    await action();
  } catch (error) {
    // Whoever uses this form has seen no job file.
    const cause = inFormTerms(error.message.replace(/^job\.toml(, line \d+)?: /gm, ""));
    write(part("fit-refusal"), error instanceof Unreachable ? NO_ANSWER : cause);
    if (error.field?.closest("details")) error.field.closest("details").open = true;
    error.field?.focus();
  }
}

function save(file) {
  const link = document.createElement("a");
  Object.assign(link, { href: URL.createObjectURL(file), download: file.name }).click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function noteChange() {
  key = null;
  write(part("fit-refusal"), "");
  part("save-data").hidden = !isPasted();
  part("f-scale").disabled = !part("loss-kind").value;
}

function previewChange() {
  noteChange();
  previewSoon();
}

onDataChanged(previewChange);
form.addEventListener("input", noteChange);
part("formula").addEventListener("input", previewSoon);
part("save-job").addEventListener("click", () => tellingMistakes(async () => save((await writtenJob()).job)));
part("save-data").addEventListener("click", () => tellingMistakes(async () => save(await dataFile())));
part("example").addEventListener("click", () => {
  form.reset();
  forgetRanges();
  part("pasted").value = exampleData();
  part("formula").value = EXAMPLE_FORMULA;
  previewChange();
  previewSettled();
});
