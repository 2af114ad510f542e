// Shop times and figures as people read them, in the shop's own time zone.

const UNIT_MS = { s: 1000, min: 60000, h: 3600000 };
const TIMED = ["makespan", "tardiness", "total_load", "max_load"];
const numbers = new Intl.NumberFormat("en-GB", { maximumFractionDigits: 1 });
const small = new Intl.NumberFormat("en-GB", { maximumSignificantDigits: 3 });
let shop = null;

export function setClock(state) {
  if (shop?.source !== state.zero + state.timezone + state.time_unit) {
    const formatter = (locale, options) =>
      new Intl.DateTimeFormat(locale, { timeZone: state.timezone, ...options });
    shop = {
      source: state.zero + state.timezone + state.time_unit,
      zero: Date.parse(state.zero),
      unit: state.time_unit,
      minutes: formatter("en-GB", { hour: "2-digit", minute: "2-digit" }),
      seconds: formatter("en-GB", { timeStyle: "medium" }),
      day: formatter("en-GB", { weekday: "short", day: "numeric", month: "short" }),
      sortable: formatter("sv-SE", { dateStyle: "short", timeStyle: "medium" }),
    };
  }
  shop.today = day(state.now);
}

export const unit = () => shop.unit;
export const unitMs = () => UNIT_MS[shop.unit];
const date = (time) => new Date(shop.zero + time * unitMs());
export const day = (time) => shop.day.format(date(time));
export const clock = (time, seconds = shop.unit === "s") =>
  (seconds ? shop.seconds : shop.minutes).format(date(time));
export const wallClock = (time) => shop.sortable.format(date(time));
export const wallMs = (time) => Date.parse(`${wallClock(time).replace(" ", "T")}Z`);

export const otherDay = (time) => (day(time) === shop.today ? "" : day(time));
export const moment = (time) => (time == null ? "–" : `${otherDay(time)} ${clock(time)}`.trim());

export const number = (value) =>
  value == null ? "–" : (Math.abs(value) < 10 ? small : numbers).format(value);
export const span = (time) => (time == null ? "–" : `${number(time)} ${shop.unit}`);
export const percent = (share) => (share == null ? "–" : `${Math.round(share * 100)}%`);
export const words = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
export const count = (amount, noun) => `${amount} ${noun}${amount === 1 ? "" : "s"}`;
export const step = (work) => `${work.job} · ${work.operation}`;

export function objective(name, value) {
  if (TIMED.includes(name)) return span(value);
  return name === "energy" ? `${number(value)} kWh` : number(value);
}
