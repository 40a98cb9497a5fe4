// The pointer and the arrow keys, on the picture and on the wipe.

import { dolly, moveCamera, orbit, slide } from "./camera.js";
import { byId, clamp } from "./dom.js";
import { refresh, refreshQuickly, refreshSoon } from "./refresh.js";
import { edits, inTurn, state } from "./state.js";
import { isZoomed, moveWipe, pan, pointedAt, readOutPixel, zoomBy, zoomTo } from "./viewport.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ARROW_STEP = 0.03; // of the width
const SLACK = 3; // CSS pixels that a click may wander without moving the camera
const CLOSE_UP = 16;
const WHEEL_RESTS = 600; // ms without a notch, after which the next begins a new gesture

const apart = (a, b) => Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY);

/** `move` gets each step of a drag, in CSS pixels. A second finger cancels it, and begins a pinch. */
function onDrag(target, { press, move, release, cancel, pinch }) {
  const pointers = new Map(); // the last event of each
  let kind = null;
  target.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    target.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, event);
    if (pointers.size === 1) return press?.();
    if (kind === "drag") cancel?.();
    kind = "pinch";
  });
  target.addEventListener("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last || (!kind && apart(event, last) < SLACK)) return;
    pointers.set(event.pointerId, event);
    const other = [...pointers.values()].find((each) => each !== event);
    if ((kind ??= "drag") === "drag") move(event.clientX - last.clientX, event.clientY - last.clientY, event);
    else if (other && apart(last, other)) pinch?.(apart(event, other) / apart(last, other), other);
  });
  for (const type of ["pointerup", "pointercancel"]) {
    target.addEventListener(type, ({ pointerId }) => {
      if (!pointers.delete(pointerId) || pointers.size) return;
      if (kind === "drag") release?.();
      kind = null;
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
  let before; // the edits, when a drag began
  let zoomedAt = -Infinity;

  function drag(dx, dy, event, ask) {
    if (isZoomed()) return pan(dx, dy);
    moveCamera((pose) => (event.shiftKey ? slide : orbit)(pose, dx / canvas.clientWidth, dy / canvas.clientWidth), ask);
  }

  onDrag(canvas, {
    press: () => inTurn(() => (before = edits())),
    move: (dx, dy, event) => drag(dx, dy, event, refreshQuickly),
    release: () => inTurn(() => isZoomed() || refresh()),
    cancel: () => inTurn(() => Object.assign(state, before)).then(refresh),
    pinch: (factor, still) => zoomBy(factor, pointedAt(still)),
  });
  onArrows(canvas, (x, y, event) => {
    const step = -ARROW_STEP * canvas.clientWidth; // an arrow moves the viewer, where a drag moves the scene
    drag(x * step, y * step, event, refreshSoon);
  });
  canvas.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      const notches = clamp(-event.deltaY / (event.deltaMode ? 3 : 100), -3, 3);
      const isZooming = event.ctrlKey || isZoomed() || event.timeStamp - zoomedAt < WHEEL_RESTS;
      if (!isZooming) return moveCamera((pose) => dolly(pose, 0.03 * notches), refreshSoon);
      zoomedAt = event.timeStamp;
      zoomBy(1.4 ** notches, pointedAt(event));
    },
    { passive: false },
  );
  canvas.addEventListener("dblclick", (event) => zoomTo(isZoomed() ? null : CLOSE_UP, pointedAt(event)));
  canvas.addEventListener("pointermove", readOutPixel);
  canvas.addEventListener("pointerleave", () => readOutPixel(null));

  onDrag(byId("wipe"), { move: (dx) => moveWipe((share) => share + dx / canvas.clientWidth) });
  onArrows(byId("wipe"), (x, y) => moveWipe((share) => share + (x - y) * ARROW_STEP));
}
