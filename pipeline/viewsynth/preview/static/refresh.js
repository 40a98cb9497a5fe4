// When to ask for which picture: quick ones, one at a time, while something moves, and the full one once it rests.

import { askJson, askPicture } from "./server.js";
import { changed, request, state } from "./state.js";
import { showError, showProgress, showStatus } from "./status.js";
import { showPictures } from "./viewport.js";

const QUICK_AFTER = 80; // ms that a full picture gets, in case it is in the cache, before a quick one stands in
const REST_AFTER = 220;
const POLL_EVERY = 400;

const page = Math.random().toString(36).slice(2);
let serial = 0; // of the latest change
let shown = -1; // twice the serial of the picture on the screen, and one more if it is full
let quickAsked = -1;
let quickLoop = null;
let timer;
let isHeld = false;

/** After a click or a release. */
export function refresh() {
  if (isHeld) return refreshQuickly();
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

/** While the clip plays, there is no time for full pictures. */
export function holdFullPictures(hold) {
  isHeld = hold;
  refresh();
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
    while (quickAsked < serial && shown < 2 * serial) {
      quickAsked = serial;
      await ask(true);
    }
  })().finally(() => (quickLoop = null));
  return quickLoop;
}

async function askFull() {
  const mine = serial;
  const poll = setInterval(async () => {
    const progress = await askJson(`progress?page=${page}`).catch(() => null);
    if (mine === serial && shown <= 2 * mine) showProgress(progress);
  }, POLL_EVERY);
  await ask(false);
  clearInterval(poll);
  if (mine === serial) showProgress(null);
}

async function ask(quick) {
  const mine = serial;
  const rank = 2 * mine + (quick ? 0 : 1);
  const answer = await askPicture({ ...request(), quick, page, serial }).catch((error) => ({ error }));
  if (!answer || rank < shown) return;
  shown = rank;
  showError(answer.error);
  if (answer.error) return showStatus("failed");
  state.facts = answer.facts;
  showPictures(answer);
  showStatus(quick || mine < serial ? "working" : "full");
  changed();
}
