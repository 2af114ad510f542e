// Draws the Gantt chart. A canvas stays smooth with thousands of bars, where elements do not.

import { cssColour } from "../dom.js";
import { clock, day, unitMs, wallMs } from "../format.js";

const [MINUTE, HOUR, DAY] = [60e3, 3600e3, 86400e3];
const STEPS_MS = [
  ...[1, 5, 15, 30].map((n) => n * 1000),
  ...[1, 2, 5, 10, 15, 30].map((n) => n * MINUTE),
  ...[1, 2, 3, 6, 12].map((n) => n * HOUR),
  ...[1, 2, 7, 14, 28, 91, 364, 3640].map((n) => n * DAY),
];
const COLOURS = [
  ...["text", "muted", "line", "card", "closed", "down", "moved", "setup", "blocked"],
  ...["finished", "running", "planned", "on-running", "on-planned"],
];

// `frame` holds the size, the time span in view, and `x(time)`.
export function prepare(canvas, frame, height) {
  const ratio = Math.min(devicePixelRatio, 16000 / height); // Browsers limit a canvas's size.
  const [wide, high] = [Math.round(frame.width * ratio), Math.round(height * ratio)];
  if (canvas.width !== wide || canvas.height !== high) {
    Object.assign(canvas, { width: wide, height: high });
    canvas.style.height = `${height}px`;
  }
  const pen = canvas.getContext("2d");
  pen.setTransform(ratio, 0, 0, ratio, 0, 0);
  pen.clearRect(0, 0, frame.width, height);
  pen.font = `${frame.em * 0.82}px ${getComputedStyle(canvas).fontFamily}`;
  pen.textBaseline = "middle";
  pen.colours = Object.fromEntries(COLOURS.map((name) => [name, cssColour(name)]));
  return pen;
}

export function ticks(frame) {
  const leastMs = ((frame.to - frame.from) * unitMs() * frame.em * 6.5) / frame.plot;
  const stepMs = STEPS_MS.find((ms) => ms >= leastMs) ?? STEPS_MS.at(-1);
  const found = [];
  let time = frame.from - (wallMs(frame.from) % stepMs) / unitMs();
  for (; time <= frame.to && found.length < 200; time += stepMs / unitMs()) {
    // Back onto a round wall-clock time, which a change of the clocks would otherwise lose.
    const off = ((wallMs(time) + stepMs / 2) % stepMs) - stepMs / 2;
    const at = time - off / unitMs();
    const label = wallMs(at) % DAY === 0 || stepMs >= DAY ? day(at) : clock(at, stepMs < MINUTE);
    if (at >= frame.from) found.push({ x: frame.x(at), label });
  }
  return found;
}

export function paintAxis(pen, frame, marks, now) {
  const middle = frame.em * 0.8;
  pen.fillStyle = pen.colours.muted;
  pen.fillText(day(frame.from), 0, middle);
  pen.textAlign = "center";
  const nowX = frame.x(now);
  for (const { x, label } of marks) {
    const clear = Math.abs(x - nowX) > frame.em * 3 && x < frame.width - frame.em * 1.5;
    if (clear && x > frame.left + frame.em) pen.fillText(label, x, middle);
  }
  pen.fillStyle = pen.colours.text;
  if (nowX >= frame.left) pen.fillText("now", nowX, middle);
  pen.textAlign = "left";
}

export function paintRows(pen, frame, marks, rows, now, isLit) {
  const height = rows.length * frame.row;
  pen.save();
  pen.beginPath();
  pen.rect(frame.left, 0, frame.plot, height);
  pen.clip();
  const bar = (start, end, top, high, colour, gap = 0) => {
    const [left, right] = [Math.max(frame.x(start), 0), Math.min(frame.x(end), frame.width)];
    if (right < left) return;
    pen.fillStyle = colour;
    pen.fillRect(left, top, Math.max(right - left - gap, 1), high);
  };
  const stripes = hatch(pen, pen.colours.down);
  rows.forEach(({ machine }, index) => {
    for (const [start, end] of machine.closed) {
      bar(start, end, index * frame.row, frame.row, pen.colours.closed);
    }
  });
  pen.fillStyle = pen.colours.line;
  for (const { x } of marks) pen.fillRect(Math.round(x), 0, 1, height);
  rows.forEach(({ machine, operations }, index) => {
    const top = index * frame.row;
    for (const work of operations) {
      if (work.last < frame.from || work.first > frame.to) continue;
      pen.globalAlpha = isLit(work) ? 1 : 0.2;
      paintWork(pen, frame, bar, work, top);
    }
    pen.globalAlpha = 1;
    for (const { start, end, expected } of machine.downtime) {
      const until = end ?? Math.max(expected ?? frame.to, now);
      pen.globalAlpha = 0.8; // Fades the work that the breakdown interrupts.
      bar(start, until, top + 1, frame.row - 2, pen.colours.card);
      pen.globalAlpha = 1;
      bar(start, until, top + 1, frame.row - 2, stripes);
    }
  });
  pen.fillStyle = pen.colours.text;
  pen.fillRect(frame.x(now) - 1, 0, 2, height);
  pen.restore();
  rows.forEach(({ machine }, index) => {
    const name = machine.name === machine.id ? machine.id : `${machine.id}  ${machine.name}`;
    pen.fillStyle = pen.colours.text;
    pen.fillText(shorten(pen, name, frame.left - 8), 0, (index + 0.5) * frame.row);
  });
}

function paintWork(pen, frame, bar, work, rowTop) {
  const { colours } = pen;
  const [top, high] = [rowTop + frame.row * 0.12, frame.row * 0.66];
  if (work.setup_start !== undefined) {
    bar(work.setup_start, work.start, top + high * 0.2, high * 0.6, colours.setup);
  }
  if (work.leave > work.end)
    bar(work.end, work.leave, top + high * 0.38, high * 0.24, colours.blocked);
  bar(work.start, work.end, top, high, colours[work.status], 1);
  if (work.planned_start !== undefined) {
    bar(work.planned_start, work.planned_end, top + high + 2, 2, colours.muted, 1);
  }
  if (work.moved) bar(work.start, work.end, top + high - 3, 5, colours.moved, 1);
  const left = Math.max(frame.x(work.start), frame.left);
  const room = Math.min(frame.x(work.end), frame.width) - left - 7;
  if (room < frame.em * 0.8) return;
  const job = work.pinned ? `◆ ${work.job}` : work.job;
  const label = [`${job} ${work.operation}`, job].find(
    (text) => pen.measureText(text).width <= room,
  );
  pen.fillStyle = colours[work.status === "running" ? "on-running" : "on-planned"];
  pen.fillText(label ?? (work.pinned ? "◆" : ""), left + 3, top + high / 2);
}

function shorten(pen, text, room) {
  let short = text.slice(0, 40);
  while (short && pen.measureText(short).width > room) short = short.slice(0, -1);
  return short === text ? text : `${short.slice(0, -1)}…`;
}

function hatch(pen, colour) {
  const tile = Object.assign(document.createElement("canvas"), { width: 8, height: 8 });
  const brush = Object.assign(tile.getContext("2d"), { strokeStyle: colour, lineWidth: 2 });
  for (const shift of [-8, 0, 8]) {
    brush.moveTo(shift - 2, 10);
    brush.lineTo(shift + 10, -2);
  }
  brush.stroke();
  return pen.createPattern(tile, "repeat");
}
