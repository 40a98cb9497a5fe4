// The chain: which stage's result is shown, how long each took, and their controls.

import { byId, check, element, fillSelect, radio, rebuild } from "./dom.js";
import { parameterControl } from "./parameter.js";
import { refresh } from "./refresh.js";
import { OWN_CHAIN, editedParameters, onChange, shownStage, stages, state, withEntry } from "./state.js";

const opened = new Set();
const seconds = new Map(); // by stage, from the last full picture that ran it
const idle = new Map(); // likewise: whether it had nothing to do
let measuredChain = null;
let measured = null; // the facts that those were last taken from
let rows = [];

const milliseconds = (time) => (time === undefined ? "" : `${(1000 * time).toFixed(time < 0.00995 ? 1 : 0)} ms`);

export const chainLabel = (chain) => (chain === OWN_CHAIN ? `${state.scene.preset ?? "own"} (job)` : chain);

export function stepStage(direction) {
  chooseStage(stages()[stages().indexOf(shownStage()) + direction]?.id);
}

function chooseStage(id) {
  if (id === undefined) return;
  state.look.stage = id === stages().at(-1).id ? null : id; // the end of one chain stands for the end of any
  refresh();
}

function withParameter(stage, name, value) {
  const ofChain = withEntry(editedParameters(), stage, withEntry(editedParameters()[stage], name, value));
  return { parameters: withEntry(state.parameters, state.chain, ofChain) ?? {} };
}

function buildRow({ id, name, summary, parameters }) {
  const [time, share] = ["time", "share"].map((className) => element("span", { className, ariaHidden: true }));
  const choice = radio("stage", id, element("span", { className: "name" }, id), time, share);
  choice.title = summary;
  choice.addEventListener("change", () => chooseStage(id));
  const controls = parameters.map((each) => parameterControl(each, (value) => withParameter(name, each.name, value)));
  const settings = element("div", { className: "settings", role: "group", ariaLabel: id }, element("p", {}, summary));
  settings.append(element("p", { className: "why-idle" }, "It has nothing to do on this frame."));
  settings.append(...controls.map(({ node }) => node));
  const opener = element("button", {
    className: "bare square",
    ariaLabel: `Settings of ${id}`,
    disabled: !controls.length,
  });
  opener.addEventListener("click", () => {
    if (!opened.delete(id)) opened.add(id);
    update();
  });
  const node = element("li", { role: "none" }, element("div", { className: "stage" }, choice, opener), settings);
  return { node, time, share, controls, settings, opener };
}

/** Quick pictures tell nothing, since their stages get no neighbouring frames. */
function measure() {
  if (measuredChain !== state.chain) [seconds, idle].forEach((map) => map.clear());
  measuredChain = state.chain;
  if (state.facts === measured || state.facts.quality !== "full") return;
  measured = state.facts;
  measured.seconds.forEach((time, n) => seconds.set(measured.stages[n].id, time));
  measured.idle.forEach((isIdle, n) => idle.set(measured.stages[n].id, isIdle));
}

function update() {
  measure();
  byId("chain").value = state.chain;
  const list = byId("stages");
  rebuild(
    list,
    stages().map(({ id }) => id),
    () => (rows = stages().map(buildRow)).map(({ node }) => node),
  );
  check(list, shownStage().id);
  const total = stages().reduce((sum, { id }) => sum + seconds.get(id), 0);
  byId("total-time").textContent = total ? milliseconds(total) : "";

  stages().forEach(({ id, name, parameters }, n) => {
    const { node, time, share, controls, settings, opener } = rows[n];
    node.classList.toggle("idle", Boolean(idle.get(id)));
    time.textContent = idle.get(id) ? "idle" : milliseconds(seconds.get(id));
    share.style.width = `${2 * Math.floor((50 * seconds.get(id)) / total) || 0}%`;
    settings.hidden = !(opened.has(id) && controls.length);
    opener.ariaExpanded = !settings.hidden;
    parameters.forEach(({ value }, at) => controls[at].show(value, editedParameters()[name] ?? {}));
  });
}

export function setUpStages() {
  fillSelect(
    byId("chain"),
    state.scene.chains.map((chain) => [chain, chainLabel(chain)]),
    state.chain,
  );
  byId("chain").addEventListener("change", ({ target }) => {
    state.chain = target.value;
    refresh();
  });
  opened.add(stages().at(-1).id);
  onChange(update);
}
