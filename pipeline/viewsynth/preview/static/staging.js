// The job's depth controls, and the framing of its views.

import { byId, rebuild } from "./dom.js";
import { parameterControl } from "./parameter.js";
import { onChange, state, withEntry } from "./state.js";

const controls = new Map(); // by name; each is made once, so that it keeps the focus when others come and go

function control(parameter) {
  const changes = (value) => ({ staging: withEntry(state.staging, parameter.name, value) ?? {} });
  if (!controls.has(parameter.name)) controls.set(parameter.name, parameterControl(parameter, changes));
  return controls.get(parameter.name);
}

export function setUpStaging() {
  onChange(() => {
    const offered = state.controls.staging;
    byId("staging-section").hidden = !(offered.length && state.scene.canMove);
    const focused = document.activeElement;
    rebuild(
      byId("staging"),
      offered.map(({ name }) => name),
      () => offered.map((parameter) => control(parameter).node),
    );
    if (focused !== document.activeElement) focused.focus();
    for (const parameter of offered) control(parameter).show(parameter.value, state.staging);
  });
}
