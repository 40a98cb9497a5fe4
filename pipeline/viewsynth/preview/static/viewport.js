// Draws the picture: zoomed, wiped and wiggled. Lengths are in the canvas's own pixels unless they say otherwise.

import { byId, clamp } from "./dom.js";
import { state } from "./state.js";

const MOST_ZOOM = 64;
const GRID_FROM = 16;
const WIGGLE_EVERY = 140; // ms
const NO_WIPE = "No wipe: there is no other picture from this camera";

const canvas = byId("picture");
const context = canvas.getContext("2d");
let shown = null;
let zoom = null; // canvas pixels to a pixel of the picture; null fits it
let centre = [0.5, 0.5]; // the point of the picture in the middle, as shares of its sides
let wipe = 0.5;
let eye = 0;
let pointer = null; // its last event over the picture

export const isZoomed = () => zoom !== null && zoom > fit();

export function showPictures(answer) {
  for (const bitmap of shown ? [...shown.pictures, ...shown.against] : []) bitmap.close();
  shown = answer;
  draw();
}

const isQuick = () => shown.facts.quality === "quick";
const pictureSize = () => [shown.facts.size[0] * state.scene.pixelAspect, shown.facts.size[1]];
const fit = () => Math.min(canvas.width / pictureSize()[0], canvas.height / pictureSize()[1]);

/** The picture's rectangle, kept on the canvas and on whole pixels. */
function place() {
  const size = pictureSize().map((side) => side * (zoom ?? fit()));
  const corner = [canvas.width, canvas.height].map((room, axis) => {
    const margin = Math.min(room / size[axis] / 2, 0.5);
    centre[axis] = clamp(centre[axis], margin, 1 - margin);
    return Math.round(room / 2 - centre[axis] * size[axis]);
  });
  return [...corner, ...size];
}

/** Where a pointer is in the picture, as shares of its sides. */
export function pointedAt({ clientX, clientY }) {
  const [[left, top, width, height], { x, y }] = [place(), canvas.getBoundingClientRect()];
  return [((clientX - x) * devicePixelRatio - left) / width, ((clientY - y) * devicePixelRatio - top) / height];
}

/** `point` stays where it is on the screen. */
export function zoomTo(level, point = centre) {
  if (!shown) return;
  const before = zoom ?? fit();
  zoom = level;
  centre = centre.map((share, axis) => point[axis] + ((share - point[axis]) * before) / (zoom ?? fit()));
  draw();
}

/** Zooming out ends where the picture fits. */
function zoomTowards(wanted, point) {
  const level = clamp(wanted, Math.min(zoom ?? fit(), fit()), Math.max(MOST_ZOOM, fit()));
  zoomTo(level === fit() ? null : level, point);
}

export function zoomBy(factor, point) {
  if (shown) zoomTowards((zoom ?? fit()) * factor, point);
}

/** To the next power of two, at which all pixels are alike. */
export function stepZoom(direction) {
  if (!shown) return;
  const power = Math.log2(zoom ?? fit());
  zoomTowards(2 ** (direction > 0 ? Math.floor(power + 1) : Math.ceil(power - 1)));
}

/** By CSS pixels. */
export function pan(...moved) {
  centre = centre.map((share, axis) => share - (moved[axis] * devicePixelRatio) / pictureSize()[axis] / zoom);
  draw();
}

export function moveWipe(to) {
  wipe = clamp(to(wipe), 0, 1);
  draw();
}

export function readOutPixel(event) {
  pointer = event;
  byId("pixel").textContent = describePixel(event);
}

/** The place and the colour of the pixel under a pointer. */
function describePixel(event) {
  if (!event || !shown || isQuick()) return "";
  const point = pointedAt(event);
  if (point.some((share) => share < 0 || share >= 1)) return "";
  const [x, y] = point.map((share, axis) => Math.floor(share * shown.facts.size[axis]));
  if (shown.facts.layer !== "color") return `${x}, ${y}`;
  const isLeft = event.clientX - canvas.getBoundingClientRect().x < wipe * canvas.clientWidth;
  const side = shown.against.length && isLeft ? shown.against : shown.pictures;
  const picture = side[eye % side.length];
  const probe = new OffscreenCanvas(1, 1).getContext("2d", { willReadFrequently: true });
  probe.drawImage(picture, -Math.floor(point[0] * picture.width), -Math.floor(point[1] * picture.height));
  return `${x}, ${y}: RGB ${probe.getImageData(0, 0, 1, 1).data.slice(0, 3).join(" ")}`;
}

function draw() {
  if (!shown) return;
  const [rectangle, level] = [place(), zoom ?? fit()];
  context.clearRect(0, 0, canvas.width, canvas.height);
  context.imageSmoothingEnabled = isQuick() || zoom === null || zoom < 1;
  context.imageSmoothingQuality = isQuick() ? "low" : "high";
  context.drawImage(shown.pictures[eye % shown.pictures.length], ...rectangle);
  if (shown.against.length) {
    context.save();
    context.beginPath();
    context.rect(0, 0, Math.round(wipe * canvas.width), canvas.height);
    context.clip();
    context.drawImage(shown.against[eye % shown.against.length], ...rectangle);
    context.restore();
  }
  if (isZoomed() && level >= GRID_FROM && !isQuick()) drawGrid(rectangle, level);

  Object.assign(byId("wipe"), { hidden: !shown.against.length, ariaValueNow: Math.round(100 * wipe) });
  byId("wipe").style.left = `${100 * wipe}%`;
  byId("zoom-level").value = `${Math.round(100 * level)}%`;
  canvas.classList.toggle("zoomed", isZoomed());
  const moving = state.scene.canMove
    ? "Drag to orbit, Shift to slide, wheel to dolly"
    : "This job has no camera to move";
  const hasNoWipe = state.look.against && !shown.against.length;
  byId("hint").textContent = hasNoWipe ? NO_WIPE : isZoomed() ? "Drag to pan, 0 to fit" : moving;
  readOutPixel(pointer);
}

function drawGrid([left, top, width, height], level) {
  const across = level * state.scene.pixelAspect;
  context.fillStyle = "#00000030";
  for (let x = left % across; x < canvas.width; x += across) context.fillRect(Math.round(x), top, 1, height);
  for (let y = top % level; y < canvas.height; y += level) context.fillRect(left, Math.round(y), width, 1);
}

new ResizeObserver(() => {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  draw();
}).observe(canvas);

setInterval(() => {
  if (shown?.pictures.length !== 2) return;
  eye = 1 - eye;
  draw();
}, WIGGLE_EVERY);
