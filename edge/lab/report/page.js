// Zoom, and a cursor that reads every chart at one time. The page is complete without it.
"use strict";

const main = document.querySelector("main");
const columns = Number(main.dataset.columns);
const duration = columns * Number(main.dataset.columnSeconds);
const [time, pan, zoomOut, zoomIn] = ["time", "pan", "zoom-out", "zoom-in"].map((id) =>
  document.getElementById(id),
);
const readouts = [...document.querySelectorAll("output[data-readings]")].map((output) => ({
  element: output.appendChild(document.createElement("bdi")),
  readings: output.dataset.readings.split("|"),
}));
const MAX_ZOOM = Math.max(1, columns / 40); // beyond it there is no more detail to see
const TICK_PIXELS = 72;

// `from` and `cursor` are shares of the drive.
let zoom = 1;
let from = 0;
let cursor = null;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

function asDuration(seconds) {
  const two = (value) => String(Math.floor(value) % 60).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${two(seconds / 60)}:${two(seconds)}`;
}

function drawAxis(axis) {
  const shown = duration / zoom;
  const least = (shown * TICK_PIXELS) / Math.max(axis.clientWidth, 1);
  const steps = axis.dataset.steps.split(" ").map(Number);
  const step = steps.find((seconds) => seconds >= least) ?? 86400 * Math.ceil(least / 86400);
  const start = from * duration;
  axis.replaceChildren();
  for (let t = Math.ceil(start / step) * step; t < start + shown - least * 0.7; t += step) {
    const tick = axis.appendChild(document.createElement("span"));
    tick.textContent = asDuration(t);
    tick.style.left = `${(100 * (t - start)) / shown}%`;
  }
}

function show(newZoom, middle) {
  zoom = clamp(newZoom, 1, MAX_ZOOM);
  const room = 1 - 1 / zoom;
  from = clamp(middle - 0.5 / zoom, 0, room);
  main.style.setProperty("--zoom", zoom);
  main.style.setProperty("--from", from);
  pan.value = room ? from / room : 0;
  pan.disabled = zoomOut.disabled = zoom === 1;
  zoomIn.disabled = zoom === MAX_ZOOM;
  document.querySelectorAll(".axis").forEach(drawAxis);
}

function point(share) {
  cursor = clamp(share, 0, 1);
  main.style.setProperty("--cursor", cursor);
  time.textContent = asDuration(cursor * duration);
  const column = Math.min(Math.floor(cursor * columns), columns - 1);
  for (const { element, readings } of readouts) element.textContent = readings[column] || "–";
}

function zoomBy(factor) {
  const isInView = cursor !== null && cursor >= from && cursor <= from + 1 / zoom;
  show(zoom * factor, isInView ? cursor : from + 0.5 / zoom);
}

function follow(event) {
  const box = event.currentTarget.getBoundingClientRect();
  point(from + (event.clientX - box.left) / box.width / zoom);
}

for (const plot of document.querySelectorAll(".plot")) {
  plot.addEventListener("pointerdown", follow);
  plot.addEventListener("pointermove", follow);
}
for (const link of document.querySelectorAll("a[data-from]")) {
  link.addEventListener("click", () => {
    const [start, end] = [Number(link.dataset.from), Number(link.dataset.to)];
    show(duration / (3 * (end - start) + 240), (start + end) / 2 / duration);
    point(start / duration);
  });
}
zoomIn.addEventListener("click", () => zoomBy(2));
zoomOut.addEventListener("click", () => zoomBy(0.5));
pan.addEventListener("input", () => show(zoom, pan.value * (1 - 1 / zoom) + 0.5 / zoom));
window.addEventListener("resize", () => show(zoom, from + 0.5 / zoom));

time.textContent = "Zoom";
document.querySelector("nav").hidden = false;
show(1, 0.5);
