// Undo and redo. The browser keeps the edits and their history, which a reload and the job's other tabs share.

import { byId } from "./dom.js";
import { onRefresh, refresh } from "./refresh.js";
import { UNEDITED, edits, frameCount, inTurn, onChange, state } from "./state.js";

const VERSION = 1;
const MOST_STEPS = 200;

let steps = [JSON.stringify(UNEDITED)];
let at = 0; // the step on the screen
let stored = null; // the history as this tab last read or wrote it
let isPressed = false;

const isRecorded = () => JSON.stringify(edits()) === steps[at];

/** Storage may be full or switched off, and the page works without it. */
function storage(part, text) {
  const key = `viewsynth-preview-${VERSION}-${state.scene.id}-${part}`;
  try {
    if (text) localStorage.setItem(key, text);
    return localStorage.getItem(key);
  } catch {
    return part === "history" ? stored : null;
  }
}

/** What has changed since the last step becomes one. A whole drag is one step, however often it pauses. */
function record() {
  if (!isPressed) addStep();
  storage("look", JSON.stringify(state.look));
}

function addStep() {
  if (isRecorded()) return;
  steps = [...steps.slice(0, at + 1), JSON.stringify(edits())].slice(-MOST_STEPS);
  at = steps.length - 1;
  save();
  update();
}

function go(direction) {
  addStep();
  if (!steps[at + direction]) return;
  at += direction;
  save();
  show(JSON.parse(steps[at]));
  refresh();
}

export const undo = () => inTurn(() => go(-1));
export const redo = () => inTurn(() => go(1));

function show(shown) {
  Object.assign(state, shown);
  state.look.frame = Math.min(state.look.frame, frameCount() - 1);
}

function revert() {
  inTurn(() => {
    addStep();
    show(UNEDITED);
    refresh();
  });
}

function save() {
  stored = storage("history", JSON.stringify({ steps, at }));
}

/** Whether there was anything new to it. */
function load() {
  const text = storage("history");
  if (!text || text === stored) return false;
  ({ steps, at } = JSON.parse((stored = text)));
  show(JSON.parse(steps[at]));
  return true;
}

function update() {
  byId("undo").disabled = at === 0 && isRecorded();
  byId("redo").disabled = at === steps.length - 1 || !isRecorded();
  byId("revert").disabled = JSON.stringify(edits()) === JSON.stringify(UNEDITED);
}

export function setUpHistory() {
  Object.assign(state.look, JSON.parse(storage("look")));
  load();
  // A tab that the browser has put to sleep hears nothing of the storage.
  for (const type of ["storage", "focus", "pageshow"]) addEventListener(type, () => load() && refresh());
  for (const [id, action] of Object.entries({ undo, redo, revert })) byId(id).addEventListener("click", action);
  const press = () => {
    addStep();
    isPressed = true;
  };
  const release = () => {
    isPressed = false;
    record();
  };
  addEventListener("pointerdown", ({ target, isPrimary }) => {
    if (isPrimary && target.matches("#picture, [type=range]")) inTurn(press);
  });
  for (const type of ["pointerup", "pointercancel"]) addEventListener(type, () => inTurn(() => isPressed && release()));
  addEventListener("pagehide", release);
  onChange(update);
  onRefresh(record);
}
