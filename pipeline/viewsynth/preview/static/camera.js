// Moves the virtual camera and keeps its keyframes. Axes are OpenCV's: x right, y down, z forward.

import { clamp } from "./dom.js";
import { refresh } from "./refresh.js";
import { askJson } from "./server.js";
import { inTurn, request, shownStage, state } from "./state.js";
import { showError } from "./status.js";

const RADIANS = Math.PI / 180;
const NEAREST_PIVOT = 0.1; // of the scene's distance

export const keys = () => state.keys ?? state.scene.keys;
export const keyAt = (at) => keys().find(({ frame }) => frame === at);
export const canMove = () => state.scene.canMove && state.facts !== null;
export const isMoved = () => state.pose !== null || state.keys !== null;

const plus = (point, direction, length) => point.map((value, axis) => value + direction[axis] * length);

/**
 * `move` gives the changes to a pose, and `ask` then asks for a picture. Where there are keyframes, a move makes one,
 * so that the job always holds what is on the screen.
 */
export function moveCamera(move, ask, asKey = false) {
  if (!canMove()) return;
  if (keys().length) state.isPlaying = false; // or each frame that goes by would get one
  const look = { ...state.look };
  inTurn(async () => {
    const pose = state.pose ?? keyAt(look.frame) ?? (await askJson("pose", request({ look })));
    const moved = { ...pose, ...move(pose), frame: look.frame };
    if (asKey || keys().length) {
      state.keys = [...keys().filter(({ frame }) => frame !== moved.frame), moved].sort((a, b) => a.frame - b.frame);
      state.pose = null;
    } else {
      state.pose = { ...moved, frame: 0 };
    }
    if (!shownStage().isRendered) state.look.stage = null; // a source would not show the move
    ask();
  }).catch(showError);
}

function axes({ yaw, pitch }) {
  const [[sy, cy], [sp, cp]] = [yaw, pitch].map((angle) => [Math.sin(angle * RADIANS), Math.cos(angle * RADIANS)]);
  return { right: [cy, 0, -sy], down: [sy * sp, cp, cy * sp], ahead: [sy * cp, -sp, cy * cp] };
}

function pivotDistance([x, y, z]) {
  return Math.max(Math.hypot(x, y, z - state.scene.distance), NEAREST_PIVOT * state.scene.distance);
}

/** The scene follows the pointer. `across` and `down` are shares of the picture's width. */
export function orbit({ position, rotation }, across, down) {
  const turn = Math.min(state.scene.reach / state.scene.distance, Math.PI) / RADIANS;
  const turned = {
    ...rotation,
    yaw: rotation.yaw + across * turn,
    pitch: clamp(rotation.pitch - down * turn, -89, 89),
  };
  const pivot = plus(position, axes(rotation).ahead, pivotDistance(position));
  return { rotation: turned, position: plus(pivot, axes(turned).ahead, -pivotDistance(position)) };
}

export function slide({ position, rotation }, across, down) {
  const sideways = plus(position, axes(rotation).right, -across * state.scene.reach);
  return { position: plus(sideways, axes(rotation).down, -down * state.scene.reach) };
}

/** Forwards, by a share of the way to the pivot. */
export function dolly({ position, rotation }, share) {
  return { position: plus(position, axes(rotation).ahead, share * pivotDistance(position)) };
}

export const addKey = () => moveCamera(() => ({}), refresh, true);

export function removeKey() {
  const { frame } = state.look;
  inTurn(() => {
    const here = keyAt(frame);
    if (!here) return;
    state.keys = keys().filter((key) => key !== here);
    if (!state.keys.length) state.pose = { ...here, frame: 0 };
    refresh();
  });
}

export function resetCamera() {
  inTurn(() => {
    state.pose = state.keys = null;
    refresh();
  });
}
