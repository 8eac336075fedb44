// The list of jobs, a page at a time, kept up to date while the tab is in view.

import { Card } from "./card.js";
import { onFitSubmitted } from "./fit-form.js";
import { showLimits } from "./limits.js";
import { Unreachable, ask, jobPath } from "./requests.js";
import { count, part, write } from "./text.js";
import { onSubmitted } from "./upload.js";

const PAGE_SIZE = 10;
const REFRESH_MS = 1000;
const OUTAGE =
  "The service cannot be reached, so this page may be out of date. " +
  "Accepted jobs resume when it is back. Trying again…";

const cards = new Map();
let cursors = []; // Of each page after the first, up to the one shown.
let next = null;
let justSubmitted = null;
let timer = null;
let latestRefresh = 0;

async function refresh() {
  clearTimeout(timer);
  const mine = ++latestRefresh;
  const outcome = await Promise.all([ask("v1/info"), fetchPage()]).catch((error) => error);
  if (mine !== latestRefresh) return;
  if (!document.hidden) timer = setTimeout(refresh, REFRESH_MS);
  if (outcome instanceof Error) {
    write(part("connection"), outcome instanceof Unreachable ? OUTAGE : outcome.message);
    return;
  }
  const [info, page] = outcome;
  write(part("connection"), "");
  showLimits(info);
  showDashboard(info.dashboard);
  if (!page.jobs.length && cursors.length) turnTo(cursors.slice(0, -1));
  else showPage(page);
}

async function fetchPage() {
  const query = new URLSearchParams({ limit: PAGE_SIZE });
  if (cursors.length) query.set("cursor", cursors.at(-1));
  const page = await ask(`v1/jobs?${query}`);
  return { ...page, jobs: await Promise.all(page.jobs.map(withMinima)) };
}

function withMinima(job) {
  const wanted = job.id === justSubmitted || cards.get(job.id)?.isOpen;
  return wanted ? ask(jobPath(job.id)).catch(() => job) : job; // It may just have been deleted.
}

function showDashboard(address) {
  part("dashboard").hidden = !/^https?:\/\//.test(address ?? "");
  if (!part("dashboard").hidden) part("dashboard").href = address;
}

function showPage(page) {
  const list = part("jobs");
  for (const [id, card] of cards) {
    if (page.jobs.some((job) => job.id === id)) continue;
    if (card.element.contains(document.activeElement)) part("jobs-heading").focus();
    card.element.remove();
    cards.delete(id);
  }
  page.jobs.forEach((job, index) => {
    if (!cards.has(job.id)) cards.set(job.id, new Card(job, refresh));
    const card = cards.get(job.id);
    if (job.id === justSubmitted) {
      card.setOpen(true);
      justSubmitted = null;
    }
    card.show(job);
    const there = list.children[index] ?? null;
    if (there !== card.element) list.insertBefore(card.element, there);
  });
  next = page.next;
  part("empty").hidden = page.jobs.length > 0;
  part("pages").hidden = !next && !cursors.length;
  part("newer").disabled = !cursors.length;
  part("older").disabled = !next;
  write(part("place"), `Page ${cursors.length + 1} · ${count(page.total)} jobs`);
}

function turnTo(trail) {
  cursors = trail;
  next = null;
  refresh();
}

part("newer").addEventListener("click", () => turnTo(cursors.slice(0, -1)));
part("older").addEventListener("click", () => next && turnTo([...cursors, next]));
part("pages").addEventListener("click", ({ target }) => {
  if (target.matches("button")) part("jobs-heading").focus();
});
document.addEventListener("visibilitychange", () => document.hidden || refresh());
onSubmitted((job) => {
  justSubmitted = job.id;
  turnTo([]);
});
onFitSubmitted(() => turnTo([]));
history.replaceState(null, "", location.pathname); // Drop the sign-in form's fragment.
refresh();
