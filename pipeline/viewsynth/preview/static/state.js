// What the user has chosen, and what the server last said of it.

export const OWN_CHAIN = "job";

export const state = {
  scene: null, // the job as it was opened
  facts: null, // of the picture on the screen
  chain: OWN_CHAIN,
  parameters: new Map(), // by chain, then by stage
  keys: null, // the user's keyframes; null until they touch the job's
  pose: null, // a camera that has been moved and has no keyframes
  stereo: null, // a strength, or false; null leaves it as the job has it
  length: null,
  look: { frame: 0, stage: null, view: null, layer: "color", eyes: "one", against: null },
};

const listeners = [];

/** Each part of the page brings itself up to date when anything changes. */
export const onChange = (listener) => listeners.push(listener);
export const changed = () => listeners.forEach((listener) => listener());

export const frameCount = () => state.length ?? state.scene.frames;
export const stages = () => (state.facts ?? state.scene).stages;
export const shownStage = () => stages().find(({ id }) => id === state.look.stage) ?? stages().at(-1);

export function editedParameters() {
  if (!state.parameters.has(state.chain)) state.parameters.set(state.chain, {});
  return state.parameters.get(state.chain);
}

export function request() {
  const { chain, stereo, length, look } = state;
  const keys = state.pose ? [state.pose] : (state.keys ?? []);
  return { edits: { chain, parameters: editedParameters(), keys, stereo, length }, look };
}
