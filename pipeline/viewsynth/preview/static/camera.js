// Moves the virtual camera and keeps its keyframes. Axes are OpenCV's: x right, y down, z forward.

import { clamp } from "./dom.js";
import { state } from "./state.js";

const RADIANS = Math.PI / 180;
const NEAREST_PIVOT = 0.1; // of the scene's distance

export const keys = () => state.keys ?? state.scene.keys;
export const keyHere = () => keys().find(({ frame }) => frame === state.look.frame);
export const canMove = () => state.scene.canMove && state.facts !== null;
export const isMoved = () => state.pose !== null || state.keys !== null;

const pose = () => state.pose ?? keyHere() ?? state.facts.pose;
const plus = (point, direction, length) => point.map((value, axis) => value + direction[axis] * length);

/** Where there are keyframes, a move makes one, so that the job always holds what is on the screen. */
function setPose(changes, asKey = keys().length > 0) {
  const moved = { ...pose(), ...changes, frame: asKey ? state.look.frame : 0 };
  state.pose = asKey ? null : moved;
  if (asKey)
    state.keys = [...keys().filter(({ frame }) => frame !== moved.frame), moved].sort((a, b) => a.frame - b.frame);
}

function axes({ yaw, pitch }) {
  const [[sy, cy], [sp, cp]] = [yaw, pitch].map((angle) => [Math.sin(angle * RADIANS), Math.cos(angle * RADIANS)]);
  return { right: [cy, 0, -sy], down: [sy * sp, cp, cy * sp], ahead: [sy * cp, -sp, cy * cp] };
}

function pivotDistance() {
  const [x, y, z] = pose().position;
  return Math.max(Math.hypot(x, y, z - state.scene.distance), NEAREST_PIVOT * state.scene.distance);
}

/** The scene follows the pointer. `across` and `down` are shares of the picture's width. */
export function orbit(across, down) {
  const { position, rotation } = pose();
  const turn = Math.min(state.scene.reach / state.scene.distance, Math.PI) / RADIANS;
  const turned = {
    ...rotation,
    yaw: rotation.yaw + across * turn,
    pitch: clamp(rotation.pitch - down * turn, -89, 89),
  };
  const pivot = plus(position, axes(rotation).ahead, pivotDistance());
  setPose({ rotation: turned, position: plus(pivot, axes(turned).ahead, -pivotDistance()) });
}

export function slide(across, down) {
  const { position, rotation } = pose();
  const sideways = plus(position, axes(rotation).right, -across * state.scene.reach);
  setPose({ position: plus(sideways, axes(rotation).down, -down * state.scene.reach) });
}

/** Forwards, by a share of the way to the pivot. */
export function dolly(share) {
  const { position, rotation } = pose();
  setPose({ position: plus(position, axes(rotation).ahead, share * pivotDistance()) });
}

/** Stop the camera where it is, unless it has keyframes. */
export function pin() {
  if (!keys().length) setPose({});
}

export function toggleKey() {
  const here = keyHere();
  if (!here) return setPose({}, true);
  state.keys = keys().filter((key) => key !== here);
  if (!state.keys.length) state.pose = { ...here, frame: 0 };
}

export function reset() {
  state.pose = state.keys = null;
}
