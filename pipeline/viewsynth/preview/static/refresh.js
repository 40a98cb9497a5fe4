// When to ask for which picture: quick ones, one at a time, while something moves, and the full one once it rests.

import { askJson, askPicture } from "./server.js";
import { changed, request, state } from "./state.js";
import { showError, showProgress, showStatus } from "./status.js";
import { showPictures } from "./viewport.js";

const QUALITIES = ["quick", "draft", "full"];
const QUICK_AFTER = 80; // ms that a full picture gets, in case it is in the cache, before a quick one stands in
const REST_AFTER = 220;
const POLL_EVERY = 400;

const page = Math.random().toString(36).slice(2);
let serial = 0; // of the latest change
let shown = -1; // the rank of the picture on the screen
let quickAsked = -1;
let quickLoop = null;
let timer;
const listeners = [];

/** Hear of each change that has come to rest. */
export const onRefresh = (listener) => listeners.push(listener);

/** A picture never replaces a newer one, or a better one of the same change. */
const rank = (change, quality) => QUALITIES.length * change + QUALITIES.indexOf(quality);

/** Quick pictures come first: they load the kernels, which would otherwise count as the stages' time. */
export async function refreshFirst() {
  await refreshQuickly();
  if (state.facts && state.scene.canMove) {
    // One is from a turned camera, and never shown, so that the first drag does not stall either.
    const { pose } = state.facts;
    const keys = [{ ...pose, rotation: { ...pose.rotation, yaw: pose.rotation.yaw + 1 } }];
    await askPicture({ ...request({ keys, pose: null }), quality: "quick", page, serial }).catch(() => null);
  }
  if (serial === 1) refresh();
}

/** After a click or a release. */
export function refresh() {
  for (const listener of listeners) listener();
  if (state.isPlaying) return refreshQuickly(); // there is no time for full pictures
  begin();
  timer = setTimeout(askQuick, QUICK_AFTER);
  askFull();
}

/** During a drag. The promise is kept when the screen has caught up. */
export function refreshQuickly() {
  begin();
  return askQuick();
}

/** For the wheel and held keys, which have no release. */
export function refreshSoon() {
  refreshQuickly();
  timer = setTimeout(refresh, REST_AFTER);
}

function begin() {
  clearTimeout(timer);
  serial += 1;
  showStatus("working");
  showProgress(null);
  changed();
}

function askQuick() {
  quickLoop ??= (async () => {
    while (quickAsked < serial && shown < rank(serial, "quick")) {
      quickAsked = serial;
      await ask("quick");
    }
  })().finally(() => (quickLoop = null));
  return quickLoop;
}

async function askFull() {
  const mine = serial;
  const poll = setInterval(async () => {
    const progress = await askJson(`progress?page=${page}`).catch(() => null);
    if (mine === serial && shown < rank(mine, "full")) showProgress(progress);
  }, POLL_EVERY);
  await ask("draft");
  if (mine === serial && shown < rank(mine, "full")) await ask("full");
  clearInterval(poll);
  if (mine === serial) showProgress(null);
}

async function ask(asked) {
  const mine = serial;
  const answer = await askPicture({ ...request(), quality: asked, page, serial }).catch((error) => ({ error }));
  const quality = answer?.facts?.quality ?? asked;
  if (!answer || rank(mine, quality) < shown) return;
  shown = rank(mine, quality);
  showError(answer.error);
  if (answer.error) {
    showStatus(asked === "full" && mine === serial ? "failed" : "working");
    state.controls = await askJson("controls", request()).catch(() => state.controls); // one of them may mend it
    return changed();
  }
  state.facts = state.controls = answer.facts;
  showPictures(answer);
  showStatus(quality === "full" && mine === serial ? "full" : "working");
  changed();
}
