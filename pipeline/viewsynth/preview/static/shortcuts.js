// The keys that work anywhere on the page. index.html lists them for the user.

import { addKey, dolly, moveCamera, removeKey, resetCamera } from "./camera.js";
import { byId } from "./dom.js";
import { redo, undo } from "./history.js";
import { refreshSoon } from "./refresh.js";
import { stepStage } from "./stages.js";
import { state } from "./state.js";
import { goTo, togglePlaying } from "./timeline.js";
import { look } from "./toolbar.js";
import { stepZoom, zoomTo } from "./viewport.js";

const DOLLY_STEP = 0.02;

const dollyBy = (share) => moveCamera((pose) => dolly(pose, share), refreshSoon);

const SHORTCUTS = {
  " ": togglePlaying,
  ",": () => goTo(state.look.frame - 1),
  ".": () => goTo(state.look.frame + 1),
  "[": () => stepStage(-1),
  "]": () => stepStage(1),
  "+": () => stepZoom(1),
  "=": () => stepZoom(1),
  "-": () => stepZoom(-1),
  0: () => zoomTo(null),
  1: () => zoomTo(1),
  c: () => look({ layer: "color" }),
  d: () => look({ layer: "depth" }),
  h: () => look({ layer: "holes" }),
  w: () => dollyBy(DOLLY_STEP),
  s: () => dollyBy(-DOLLY_STEP),
  k: addKey,
  delete: removeKey,
  backspace: removeKey,
  r: resetCamera,
  "?": () => byId("help").showModal(),
};

/** Text that is being typed keeps the browser's own undo. */
function historyAction({ key, ctrlKey, metaKey, altKey, shiftKey, target }) {
  if (!(ctrlKey || metaKey) || altKey || target.closest("dialog") || target.dataset.typing) return null;
  return { z: shiftKey ? redo : undo, y: redo }[key.toLowerCase()];
}

export function setUpShortcuts() {
  byId("show-help").addEventListener("click", SHORTCUTS["?"]);
  document.addEventListener("input", ({ target }) => {
    if (target.matches("[type=text]")) target.dataset.typing = "yes";
  });
  for (const type of ["change", "focusout"])
    document.addEventListener(type, ({ target }) => delete target.dataset.typing);
  let isTabbing = false; // whether the keyboard put the focus where it is
  document.addEventListener("pointerdown", () => (isTabbing = false));
  document.addEventListener("keydown", (event) => {
    isTabbing ||= event.key === "Tab";
    if (historyAction(event)) {
      event.preventDefault();
      return historyAction(event)();
    }
    const action = SHORTCUTS[event.key.toLowerCase()];
    const isTyping = event.target.closest("dialog, [type=text]");
    const isSwitching = event.key === " " && isTabbing && event.target.matches("[type=checkbox]");
    const isBrowsers = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
    if (isTyping || isSwitching || isBrowsers) return;
    const wouldChoose = event.key.length === 1 && event.target.matches("select");
    if (action || wouldChoose) event.preventDefault(); // so Space presses no button, though Enter does
    action?.();
  });
}
