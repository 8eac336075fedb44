// One job in the list. It is updated in place, so that focus and scrolling survive a refresh.

import { showOutcome, withdrawOutcome } from "./outcome.js";
import { ask, jobPath } from "./requests.js";
import { count, number, row, write } from "./text.js";

const template = document.querySelector("#job");
const dialog = document.querySelector("#confirm");
const WHEN = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

export class Card {
  element = template.content.firstElementChild.cloneNode(true);
  #job;
  #refresh;
  #shownMinima = "";

  constructor(job, refresh) {
    this.#job = job;
    this.#refresh = refresh;
    write(this.#part(".id"), job.id);
    write(this.#part("time"), WHEN.format(new Date(job.submitted)));
    this.#part("time").dateTime = job.submitted;
    this.#part(".report").href = `${jobPath(job.id)}/report`;
    this.#part(".toggle").addEventListener("click", () => {
      this.setOpen(!this.isOpen);
      refresh();
    });
    this.#part(".show").addEventListener("click", () => showOutcome(this.#job));
    this.#part(".cancel").addEventListener("click", () => this.#act("POST", "/cancel"));
    this.#part(".delete").addEventListener("click", async () => {
      if (await confirmDeletion(this.#job.title)) this.#act("DELETE", "");
    });
  }

  get isOpen() {
    return !this.#part(".minima").hidden;
  }

  setOpen(open) {
    this.#part(".minima").hidden = !open;
    this.#part(".toggle").ariaExpanded = String(open);
  }

  show(job) {
    this.#job = job;
    const { done, total, open_ended: open } = job.progress;
    const ended = job.finished !== null;
    this.element.dataset.state = job.state;
    write(this.#part("h3"), job.title);
    write(this.#part(".state"), job.state);
    write(this.#part(".starts"), open ? `${count(done)}${ended ? "" : " so far"}` : `${count(done)} of ${count(total)}`);
    write(this.#part(".cost"), number(job.best_cost, 8));
    write(this.#part(".message"), job.message ?? "");
    this.#part(".message").classList.toggle("bad", job.state === "failed");
    this.#part(".message").classList.toggle("doubt", job.state !== "failed");
    // Without a value the bar only shows that work goes on.
    if (open && job.state === "running") this.#part("progress").removeAttribute("value");
    else this.#part("progress").value = total && !open ? done / total : 0;
    this.#part(".actions").ariaLabel = job.title;
    this.#part(".show").hidden = !ended || job.best_cost === null;
    this.#part(".report").hidden = !job.has_result;
    if (ended && document.activeElement === this.#part(".cancel")) this.#part(".toggle").focus();
    this.#part(".cancel").hidden = ended;
    this.#part(".delete").hidden = !ended;
    if (job.minima) this.#showMinima(job.minima, ended);
  }

  #showMinima(minima, ended) {
    const none = ended ? "No minimum was found." : "No minimum has been found yet.";
    write(this.#part(".none"), minima.length ? "" : none);
    write(this.#part("caption"), ended ? "Best minima" : "Best minima so far");
    this.#part(".scroll").hidden = !minima.length;
    const latest = JSON.stringify(minima);
    if (!minima.length || latest === this.#shownMinima) return;
    this.#shownMinima = latest;
    const names = Object.keys(minima[0].params);
    const rows = minima.map((found, index) => [
      String(index + 1),
      number(found.cost, 8),
      count(found.hits),
      ...names.map((name) => number(found.params[name], 6)),
      found.status + (found.identifiable ? "" : ", not identifiable"),
    ]);
    this.#part("thead").replaceChildren(row("th", ["Rank", "Cost", "Starts", ...names, "Status"]));
    this.#part("tbody").replaceChildren(...rows.map((cells) => row("td", cells)));
  }

  async #act(method, suffix) {
    write(this.#part(".trouble"), "");
    try {
      await ask(jobPath(this.#job.id) + suffix, { method });
      if (method === "DELETE") withdrawOutcome(this.#job.id);
    } catch (error) {
      write(this.#part(".trouble"), error.message);
    }
    this.#refresh();
  }

  #part(selector) {
    return this.element.querySelector(selector);
  }
}

function confirmDeletion(title) {
  write(dialog.querySelector("#question"), `Delete “${title}”?`);
  dialog.returnValue = ""; // Escape would leave the last answer in place.
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue === "delete"), { once: true });
  });
}
