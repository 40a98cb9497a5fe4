// The pointer and the arrow keys, on the picture and on the wipe.

import { canMove, dolly, orbit, slide } from "./camera.js";
import { byId, clamp } from "./dom.js";
import { refresh, refreshQuickly, refreshSoon } from "./refresh.js";
import { describePixel, isZoomed, moveWipe, pan, pointedAt, zoomBy, zoomTo } from "./viewport.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ARROW_STEP = 0.03; // of the width
const SLACK = 3; // CSS pixels that a click may wander without moving the camera
const CLOSE_UP = 16;

/** `move` gets each step of a drag, in CSS pixels. */
function onDrag(target, move, release = () => {}) {
  let last = null;
  let hasMoved = false;
  target.addEventListener("pointerdown", (event) => {
    if (event.button !== 0 || !event.isPrimary) return;
    target.setPointerCapture(event.pointerId);
    [last, hasMoved] = [event, false];
  });
  target.addEventListener("pointermove", (event) => {
    if (last?.pointerId !== event.pointerId) return;
    const step = [event.clientX - last.clientX, event.clientY - last.clientY];
    if (!hasMoved && Math.hypot(...step) < SLACK) return;
    [last, hasMoved] = [event, true];
    move(...step, event);
  });
  for (const type of ["pointerup", "pointercancel"]) {
    target.addEventListener(type, () => {
      if (last && hasMoved) release();
      last = null;
    });
  }
}

function onArrows(target, move) {
  target.addEventListener("keydown", (event) => {
    if (!ARROWS[event.key] || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    move(...ARROWS[event.key], event);
  });
}

export function setUpGestures() {
  const canvas = byId("picture");
  const movesCamera = () => canMove() && !isZoomed();

  function drag(dx, dy, event, ask) {
    if (isZoomed()) return pan(dx, dy);
    if (!canMove()) return;
    (event.shiftKey ? slide : orbit)(dx / canvas.clientWidth, dy / canvas.clientWidth);
    ask();
  }

  onDrag(
    canvas,
    (dx, dy, event) => drag(dx, dy, event, refreshQuickly),
    () => movesCamera() && refresh(),
  );
  onArrows(canvas, (x, y, event) => {
    const step = -ARROW_STEP * canvas.clientWidth; // an arrow moves the viewer, where a drag moves the scene
    drag(x * step, y * step, event, refreshSoon);
  });
  canvas.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      const notches = clamp(-event.deltaY / (event.deltaMode ? 3 : 100), -3, 3);
      if (event.ctrlKey || isZoomed()) return zoomBy(1.4 ** notches, pointedAt(event));
      if (!canMove()) return;
      dolly(0.03 * notches);
      refreshSoon();
    },
    { passive: false },
  );
  canvas.addEventListener("dblclick", (event) => zoomTo(isZoomed() ? null : CLOSE_UP, pointedAt(event)));
  canvas.addEventListener("pointermove", (event) => (byId("pixel").textContent = describePixel(event)));
  canvas.addEventListener("pointerleave", () => (byId("pixel").textContent = ""));

  onDrag(byId("wipe"), (dx) => moveWipe((share) => share + dx / canvas.clientWidth));
  onArrows(byId("wipe"), (x, y) => moveWipe((share) => share + (x - y) * ARROW_STEP));
}
