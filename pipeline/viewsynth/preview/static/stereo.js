// Whether the job renders a pair of eyes, how far apart, and how the page shows them.

import { byId, check, radio } from "./dom.js";
import { parameterControl } from "./parameter.js";
import { refresh } from "./refresh.js";
import { isStereo, onChange, state, strength, withEntry } from "./state.js";

const EYES = { one: "One eye", anaglyph: "Anaglyph", wiggle: "Wiggle" };
const PARAMETERS = [
  {
    name: "divergence",
    minimum: 0,
    maximum: 100,
    slider: { minimum: 0, maximum: 10 },
    choices: [],
    description: "The strength: how far near things move against far ones, in percent of the width.",
  },
  {
    name: "convergence",
    minimum: -1,
    maximum: 2,
    slider: { minimum: 0, maximum: 1 },
    choices: ["auto"],
    description:
      "The depth that lies on the screen: 0 is the farthest, and 1 the nearest. Empty is each shot's subject.",
  },
];

function turn(on) {
  state.stereo = on === (state.scene.stereo !== null) ? null : on;
  refresh();
}

export function setUpStereo() {
  const controls = PARAMETERS.map((parameter) =>
    parameterControl({ type: "number", ...parameter }, (value) => ({
      strength: withEntry(state.strength, parameter.name, value) ?? {},
    })),
  );
  byId("stereo-section").hidden = !state.scene.canMove;
  byId("strength").append(...controls.map(({ node }) => node));
  byId("eyes").append(...Object.entries(EYES).map(([value, label]) => radio("eyes", value, label)));
  byId("stereo").addEventListener("change", ({ target }) => turn(target.checked));
  byId("eyes").addEventListener("change", ({ target }) => {
    state.look.eyes = target.value;
    turn(true);
  });
  onChange(() => {
    byId("stereo").checked = isStereo();
    byId("strength").disabled = !isStereo();
    check(byId("eyes"), isStereo() ? state.look.eyes : "one");
    PARAMETERS.forEach(({ name }, n) => controls[n].show(strength()[name], state.strength));
  });
}
