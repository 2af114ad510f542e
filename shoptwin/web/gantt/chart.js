// The live Gantt chart: which time span is in view, what is lit, and what is under the pointer.

import { pin } from "../actions.js";
import { button, h, patch } from "../dom.js";
import { count, moment, step, unitMs } from "../format.js";
import { listen } from "./gestures.js";
import { paintAxis, paintRows, prepare, ticks } from "./paint.js";

const LEGEND = {
  finished: "Finished",
  running: "Running",
  planned: "Planned",
  baseline: "As planned",
  moved: "Moved by the last replan",
  setup: "Setup",
  blocked: "Blocked",
  outage: "Down",
  closed: "Closed",
};
const [NARROWEST_MS, WIDEST_MS] = [5e3, 20 * 366 * 86400e3];

export class Gantt {
  #data = null;
  #rows = [];
  #now = 0;
  #window = null; // Without one, everything is in view.
  #search = "";
  #hovered = null;
  #frame = null;
  #requested = false;

  constructor(leaving) {
    this.axis = h("canvas.axis");
    this.canvas = h("canvas.rows", { role: "img", tabindex: 0 });
    this.tip = h("div.tip", { hidden: true });
    this.found = h("span.muted");
    const key = ([kind, text]) => h("span", {}, h("i", { class: kind }), text);
    const legend = h("div.legend", {}, Object.entries(LEGEND).map(key));
    this.element = h("div.gantt", {}, this.axis, this.canvas, this.tip, legend);
    listen(this.canvas, {
      pan: (pixels) => this.#pan(pixels),
      zoom: (factor, x) => this.#zoom(factor, x),
      hover: (event) => this.#hover(event),
      tap: (event) => this.#tap(event),
    });
    const observer = new ResizeObserver(() => this.#redraw());
    observer.observe(this.element);
    leaving.addEventListener("abort", () => observer.disconnect());
  }

  tools() {
    const oninput = ({ target }) => this.#find(target.value.trim().toLowerCase());
    const label = "Find an order or operation";
    return [
      h("input", { type: "search", placeholder: label, "aria-label": label, oninput }),
      button("+", () => this.#zoom(0.6), { "aria-label": "Zoom in" }),
      button("−", () => this.#zoom(1 / 0.6), { "aria-label": "Zoom out" }),
      button("Now", () => this.#centre(this.#now)),
      button("All", () => this.#look(null)),
      this.found,
    ];
  }

  update(data, now) {
    if (data && data !== this.#data) {
      const rows = new Map(
        data.machines.map((machine) => [machine.id, { machine, operations: [] }]),
      );
      for (const work of data.operations) {
        work.first = Math.min(work.setup_start ?? work.start, work.planned_start ?? Infinity);
        work.last = Math.max(work.leave ?? work.end, work.planned_end ?? 0);
        work.text = `${work.job} ${work.operation}`.toLowerCase();
        rows.get(work.machine)?.operations.push(work);
      }
      [this.#data, this.#rows] = [data, [...rows.values()]];
    }
    this.#now = now;
    this.#redraw();
  }

  #redraw() {
    if (this.#requested || !this.#data) return;
    this.#requested = true;
    requestAnimationFrame(() => {
      this.#requested = false;
      if (this.element.clientWidth) this.#paint();
    });
  }

  #paint() {
    const frame = (this.#frame = this.#measure());
    const marks = ticks(frame);
    const lit = this.#hovered?.job;
    const isLit = (work) => (lit ? work.job === lit : work.text.includes(this.#search));
    paintAxis(prepare(this.axis, frame, frame.em * 1.6), frame, marks, this.#now);
    const pen = prepare(this.canvas, frame, this.#rows.length * frame.row);
    paintRows(pen, frame, marks, this.#rows, this.#now, isLit);
    const { version, operations } = this.#data;
    const moved = operations.filter((work) => work.moved).length;
    this.canvas.ariaLabel =
      `Plan ${version}: ${count(operations.length, "operation")}, ${moved} moved, ` +
      `showing ${moment(frame.from)} to ${moment(frame.to)}`;
  }

  #measure() {
    const em = parseFloat(getComputedStyle(this.element).fontSize);
    const width = this.element.clientWidth;
    const left = Math.min(em * 10, width / 4);
    const end = Math.max(this.#data.end, this.#data.start + NARROWEST_MS / unitMs());
    const margin = (end - this.#data.start) * 0.01;
    const [from, to] = this.#window ?? [this.#data.start - margin, end + margin];
    const below = innerHeight - (this.canvas.getBoundingClientRect().top + scrollY) - em * 8;
    const row = Math.floor(Math.min(Math.max(below / this.#rows.length, em * 1.7), em * 3.8));
    const plot = width - left;
    return {
      em,
      width,
      left,
      plot,
      from,
      to,
      row,
      x: (t) => left + ((t - from) / (to - from)) * plot,
    };
  }

  #timeAt(x) {
    const { from, to, left, plot } = this.#measure();
    return from + ((x - left) / plot) * (to - from);
  }

  #look(window) {
    this.#window = window;
    this.#redraw();
  }

  #pan(pixels) {
    if (!this.#frame) return;
    const { left, width } = this.#frame;
    this.#look([this.#timeAt(left + pixels), this.#timeAt(width + pixels)]);
  }

  #centre(time) {
    if (!this.#frame) return;
    const { from, to } = this.#measure();
    this.#look([time - (to - from) / 4, time + ((to - from) * 3) / 4]);
  }

  #zoom(factor, x) {
    if (!this.#frame) return;
    const { from, to } = this.#measure();
    const lengthMs = (to - from) * factor * unitMs();
    if (factor < 1 ? lengthMs < NARROWEST_MS : lengthMs > WIDEST_MS) return;
    const nowInView = from <= this.#now && this.#now <= to;
    const fixed = x === undefined ? (nowInView ? this.#now : (from + to) / 2) : this.#timeAt(x);
    this.#look([from, to].map((edge) => fixed + (edge - fixed) * factor));
  }

  #find(text) {
    this.#search = text;
    const found = text ? (this.#data?.operations ?? []).filter((w) => w.text.includes(text)) : [];
    patch(this.found, text && `${count(found.length, "operation")} found`);
    const inView = (work) => work.last >= this.#frame?.from && work.first <= this.#frame?.to;
    if (found.length && !found.some(inView)) this.#centre(found[0].start);
    this.#redraw();
  }

  #workAt({ offsetX, offsetY }) {
    if (!this.#frame || offsetX < this.#frame.left) return null;
    const { x, row } = this.#frame;
    const operations = this.#rows[Math.floor(offsetY / row)]?.operations ?? [];
    const within = (slack) => (work) =>
      x(work.setup_start ?? work.start) - slack <= offsetX && offsetX <= x(work.end) + slack;
    return operations.find(within(0)) ?? operations.find(within(3)) ?? null;
  }

  #hover(event) {
    const work = event && this.#workAt(event);
    if (work?.job !== this.#hovered?.job) this.#redraw();
    this.#hovered = work;
    this.tip.hidden = !work;
    this.canvas.style.cursor = work ? "pointer" : "";
    if (!work) return;
    const times = (start, end) => `${moment(start)} to ${moment(end)}`;
    patch(
      this.tip,
      h("strong", {}, step(work)),
      h("div", {}, `${LEGEND[work.status]} on ${work.machine}${work.pinned ? ", pinned" : ""}`),
      h("div", {}, times(work.start, work.end)),
      "planned_end" in work &&
        h("div", {}, `Planned ${times(work.planned_start, work.planned_end)}`),
    );
    const left = Math.min(event.offsetX + 14, this.#frame.width - this.tip.offsetWidth);
    Object.assign(this.tip.style, { left: `${left}px`, top: `${event.offsetY + 44}px` });
  }

  #tap(event) {
    this.#hover(event);
    const mayAct = document.body.classList.contains("may-act");
    if (mayAct && this.#hovered?.status === "planned") pin(this.#hovered);
  }
}
