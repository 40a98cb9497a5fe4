// Scrubbing, playing, the clip's length, and the keyframes' markers.

import { addKey, canMove, keyAt, keys, removeKey } from "./camera.js";
import { byId, clamp, element, rebuild } from "./dom.js";
import { readNumber, refusal } from "./numbers.js";
import { applyIfValid } from "./parameter.js";
import { refresh, refreshQuickly, refreshSoon } from "./refresh.js";
import { frameCount, inTurn, onChange, state } from "./state.js";

const MOST_SKIPPED = 4; // a skipped frame is still decoded, so skipping more would only fall further behind

let plays = 0; // how many have begun
let shownLength = null;

export function goTo(frame, ask = refreshSoon) {
  state.look.frame = clamp(frame, 0, frameCount() - 1);
  ask();
}

/** It keeps to the clock as far as it can, by leaving frames out. */
export async function togglePlaying() {
  const mine = (plays += 1);
  state.isPlaying = !state.isPlaying && frameCount() > 1;
  refresh();
  let [last, due] = [performance.now(), 0];
  while (state.isPlaying && plays === mine) {
    const now = performance.now();
    [last, due] = [now, Math.min(due + ((now - last) * state.scene.rate) / 1000, MOST_SKIPPED + 1)];
    if (due < 1) {
      await new Promise(requestAnimationFrame);
    } else {
      state.look.frame = (state.look.frame + Math.floor(due)) % frameCount();
      due %= 1;
      await refreshQuickly();
    }
  }
}

function marker(frame) {
  const label = `Go to the key at frame ${frame}`;
  const button = element("button", { ariaLabel: label, title: label, onclick: () => goTo(frame, refresh) });
  button.style.left = `${(100 * frame) / Math.max(frameCount() - 1, 1)}%`;
  return button;
}

function update() {
  const [frames, { frame }, { isPlaying }] = [frameCount(), state.look, state];
  Object.assign(byId("frame"), { max: frames - 1, value: frame, disabled: frames < 2 });
  Object.assign(byId("play"), { ariaLabel: isPlaying ? "Pause" : "Play", disabled: frames < 2 && !isPlaying });
  Object.assign(byId("key"), { textContent: keyAt(frame) ? "Remove key" : "Add key", disabled: !canMove() });
  byId("frame-number").value = frame;
  if (shownLength !== frames) byId("length").value = shownLength = frames; // not while a number is being typed
  const keyed = keys()
    .map((key) => key.frame)
    .filter((at) => at < frames);
  rebuild(byId("markers"), [frames, keyed], () => keyed.map(marker));
}

export function setUpTimeline() {
  const length = byId("length");
  const refused = refusal(length);
  byId("timeline").append(refused.node);
  length.addEventListener("change", () =>
    inTurn(async () => {
      const frames = readNumber(length.value || `${state.scene.frames}`, { type: "integer", minimum: 1 });
      await applyIfValid({ length: frames === state.scene.frames ? null : frames });
      length.value = frames;
      goTo(state.look.frame, refresh);
    }).then(refused.show, refused.show),
  );
  byId("frame").addEventListener("input", ({ target }) => goTo(target.valueAsNumber));
  byId("play").addEventListener("click", togglePlaying);
  byId("key").addEventListener("click", () => (keyAt(state.look.frame) ? removeKey() : addKey()));
  onChange(update);
}
