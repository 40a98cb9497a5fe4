// What the user has chosen, and what the server last said of it.

export const OWN_CHAIN = "job";
export const USUAL_STRENGTH = { divergence: 2, convergence: 0.5 };

/** The part of the state that changes the job, and that undo goes through. Its values are replaced, never changed. */
export const UNEDITED = {
  chain: OWN_CHAIN,
  parameters: {}, // by chain, then by stage
  keys: null, // the user's keyframes; null until they touch the job's
  pose: null, // a camera that has been moved and has no keyframes
  stereo: null, // the switch; null leaves it as the job has it
  strength: {}, // of stereo, which is kept while that is off
  staging: {},
  length: null,
};

export const state = {
  scene: null, // the job as it was opened
  controls: null, // the stages and the staging of the edited job
  facts: null, // of the picture on the screen
  ...UNEDITED,
  look: { frame: 0, stage: null, view: null, layer: "color", eyes: "one", against: null },
  isPlaying: false,
};

const listeners = [];

/** Each part of the page brings itself up to date when anything changes. */
export const onChange = (listener) => listeners.push(listener);
export const changed = () => listeners.forEach((listener) => listener());

export const frameCount = () => state.length ?? state.scene.frames;
export const stages = () => state.controls.stages;
export const shownStage = () => stages().find(({ id }) => id === state.look.stage) ?? stages().at(-1);
export const isStereo = () => state.stereo ?? state.scene.stereo !== null;
export const strength = (of = state) => ({ ...(state.scene.stereo ?? USUAL_STRENGTH), ...of.strength });

export const edits = () => Object.fromEntries(Object.keys(UNEDITED).map((key) => [key, state[key]]));
export const editedParameters = (of = state) => of.parameters[of.chain] ?? {};

/** An entry of undefined is the job's own. It leaves no empty object behind, which would count as an edit. */
export function withEntry(object, key, entry) {
  const { [key]: _, ...others } = object ?? {};
  const changed = entry === undefined ? others : { ...others, [key]: entry };
  return Object.keys(changed).length ? changed : undefined;
}

/** For the state as it is, or as it would be with some changes. */
export function request(changes = {}) {
  const asked = { ...state, ...changes };
  const { chain, staging, length, look } = asked;
  const keys = asked.pose ? [asked.pose] : (asked.keys ?? []);
  const isStronger = state.scene.stereo && Object.keys(asked.strength).length;
  const stereo = asked.stereo === false ? false : asked.stereo || isStronger ? strength(asked) : null;
  return { edits: { chain, parameters: editedParameters(asked), keys, stereo, staging, length }, look };
}

let turn = Promise.resolve();

/** Some edits wait for the server. So that none overtakes another, all that read or change them take turns. */
export function inTurn(action) {
  const done = turn.then(action);
  turn = done.catch(() => {});
  return done;
}
