// Undo and redo, and keeping the edits and their history in the browser, so that a reload loses nothing.

import { byId } from "./dom.js";
import { onRefresh, refresh } from "./refresh.js";
import { UNEDITED, edits, frameCount, onChange, restoreEdits, state } from "./state.js";

const MOST_STEPS = 200;

let steps = [JSON.stringify(UNEDITED)];
let at = 0; // the step on the screen
let isPressed = false;

const storageKey = () => `viewsynth-preview-${state.scene.id}`;
const isRecorded = () => JSON.stringify(edits()) === steps[at];

/** What has changed since the last step becomes one. A whole drag is one step, however often it pauses. */
function record() {
  if (!isPressed) addStep();
  save();
}

function addStep() {
  if (isRecorded()) return;
  steps = [...steps.slice(0, at + 1), JSON.stringify(edits())].slice(-MOST_STEPS);
  at = steps.length - 1;
  update();
}

function go(direction) {
  addStep();
  if (!steps[at + direction]) return;
  at += direction;
  show(JSON.parse(steps[at]));
}

export const undo = () => go(-1);
export const redo = () => go(1);

function show(shown) {
  restoreEdits(shown);
  state.look.frame = Math.min(state.look.frame, frameCount() - 1);
  refresh();
}

function revert() {
  addStep();
  show(structuredClone(UNEDITED));
}

/** Storage may be full or switched off, and the page works without it. */
function save() {
  try {
    localStorage.setItem(storageKey(), JSON.stringify({ steps, at, look: state.look }));
  } catch {}
}

function load() {
  try {
    const saved = JSON.parse(localStorage.getItem(storageKey()));
    restoreEdits(JSON.parse(saved.steps[saved.at]));
    ({ steps, at } = saved);
    Object.assign(state.look, saved.look);
  } catch {}
}

function update() {
  byId("undo").disabled = at === 0 && isRecorded();
  byId("redo").disabled = at === steps.length - 1 || !isRecorded();
  byId("revert").disabled = JSON.stringify(edits()) === JSON.stringify(UNEDITED);
}

export function setUpHistory() {
  load();
  for (const [id, action] of Object.entries({ undo, redo, revert })) byId(id).addEventListener("click", action);
  addEventListener("pointerdown", ({ target }) => {
    if (!target.matches("#picture, [type=range]")) return;
    addStep();
    isPressed = true;
  });
  for (const type of ["pointerup", "pointercancel", "pagehide"]) {
    addEventListener(type, () => {
      if (type !== "pagehide" && !isPressed) return;
      isPressed = false;
      record();
    });
  }
  onChange(update);
  onRefresh(record);
}
