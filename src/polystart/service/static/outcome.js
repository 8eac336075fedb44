// One job's best fit: followed until the job ends, then shown with its plot and downloads.

import { inFormTerms } from "./data-source.js";
import { Unreachable, ask, jobPath } from "./requests.js";
import { count, element, number, part, row, write } from "./text.js";

const QUICKEST_MS = 40;
const SLOWEST_MS = 1000;
const STATISTICS = {
  r_squared: "R²",
  rmse: "RMSE",
  reduced_chi2: "Reduced χ²",
  dof: "Degrees of freedom",
  aic: "AIC",
  bic: "BIC",
};

let current = null;

export async function showOutcome(job) {
  const mine = (current = { id: job.id });
  write(part("outcome-heading"), `Result of ${job.title}`);
  part("outcome").hidden = false;
  part("found").hidden = true;
  part("outcome-heading").focus();
  const began = performance.now();
  while (mine === current) {
    try {
      showState(job);
      if (job.finished) return await showFound(job, mine);
      // Most fits end at once, so the looks begin close together.
      await pause(Math.max(QUICKEST_MS, (performance.now() - began) / 20));
      job = await ask(jobPath(job.id));
    } catch (error) {
      if (mine !== current) return;
      if (!(error instanceof Unreachable)) return tell(error.message, "bad");
      await pause(SLOWEST_MS);
    }
  }
}

export function withdrawOutcome(id) {
  if (current?.id !== id) return;
  current = null;
  part("outcome").hidden = true;
}

function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, Math.min(milliseconds, SLOWEST_MS)));
}

function tell(text, tone = "") {
  write(part("outcome-state"), text);
  part("outcome-state").className = `verdict ${tone}`;
}

function showState({ finished, message, progress }) {
  if (finished && document.activeElement === part("stop")) part("outcome-heading").focus();
  part("stop").hidden = Boolean(finished);
  const sofar = progress.done ? ` ${count(progress.done)} starts so far.` : "";
  tell(finished ? "Loading…" : (message ?? `Fitting…${sofar}`));
}

async function showFound(job, mine) {
  if (job.best_cost === null) return tell(job.message ?? "It was stopped before it found a fit.", "bad");
  const plot = new Image(); // Drawn while the result is fetched.
  plot.alt = "The data and the fitted curve";
  plot.onerror = () => plot.replaceWith(element("p", "The plot could not be drawn."));
  plot.src = `${jobPath(job.id)}/plot.png`;
  part("plot").replaceChildren(plot);
  const result = await ask(`${jobPath(job.id)}/result`, { patient: true });
  if (mine !== current) return;
  if (!result.minima.length) return tell(job.message ?? result.message, "bad");
  const isSound = job.state === "done" && result.success && !result.unidentifiable.length;
  tell(job.state === "failed" ? job.message : result.message, isSound ? "good" : "doubt");
  write(part("outcome-warnings"), inFormTerms(result.warnings.join("\n")));
  showEstimates(result.parameters, result.minima[0]);
  showStatistics(result.statistics ?? {});
  for (const link of part("found").querySelectorAll("[data-route]")) {
    link.href = `${jobPath(job.id)}/${link.dataset.route}`;
  }
  part("found").hidden = false;
  if (part("outcome").contains(document.activeElement)) part("outcome").scrollIntoView();
}

function showEstimates(names, { params, stderr, lower, upper }) {
  const interval = (name) =>
    (lower?.[name] ?? upper?.[name] ?? null) === null ? "–" : `${digits(lower[name], name)} to ${digits(upper[name], name)}`;
  // Enough to reach the error's second digit, however small that is beside the value.
  const digits = (value, name, least = 3) => {
    const needed = Math.ceil(Math.log10(Math.abs(params[name] / stderr[name]))) + 2;
    return number(value, Number.isFinite(needed) ? Math.min(Math.max(needed, least), 12) : 6);
  };
  const cells = (name) => [name, digits(params[name], name, 6), number(stderr[name], 3), interval(name)];
  part("estimates").tHead.replaceChildren(row("th", ["Parameter", "Value", "Std. error", "95% interval"]));
  part("estimates").tBodies[0].replaceChildren(...names.map((name) => row("td", cells(name))));
}

function showStatistics(statistics) {
  const known = Object.entries(STATISTICS).filter(([key]) => typeof statistics[key] === "number");
  part("statistics").replaceChildren(
    ...known.map(([key, label]) => {
      const entry = document.createElement("div");
      entry.append(element("dt", label), element("dd", statistic(key, statistics[key])));
      return entry;
    }),
  );
}

function statistic(key, value) {
  if (key === "dof") return count(value);
  if (key === "aic" || key === "bic") return value.toFixed(2); // Only their differences matter.
  // A close fit is told from a closer one by what follows the nines.
  const nines = key === "r_squared" ? -Math.floor(Math.log10(Math.max(1 - value, 1e-9))) : 0;
  return number(value, Math.max(4, nines + 1));
}

part("stop").addEventListener("click", () => {
  ask(`${jobPath(current.id)}/cancel`, { method: "POST" }).catch((error) => tell(error.message, "bad"));
});
