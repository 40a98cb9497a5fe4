// What is shown of the stage: the layer, the view, the wipe and the zoom; and the labels on the picture.

import { byId, check, fillSelect, radio, rebuild } from "./dom.js";
import { refresh } from "./refresh.js";
import { chainLabel } from "./stages.js";
import { onChange, stages, state } from "./state.js";
import { stepZoom, zoomTo } from "./viewport.js";

const LAYER_LABELS = new Map([
  ["color", "Colour"],
  ["depth", "Depth"],
  ["holes", "Holes"],
]);

export function look(changes) {
  Object.assign(state.look, changes);
  refresh();
}

function update() {
  const {
    facts,
    look: { against, layer, view },
  } = state;
  const chains = state.scene.chains.map((chain) => [chain, `Against ${chainLabel(chain)}`]);
  fillSelect(byId("against"), [["", "Off"], ["before", "Before and after"], ...chains], against ?? "");
  const layers = facts?.layers ?? [...LAYER_LABELS.keys()];
  rebuild(byId("layers"), layers, () => layers.map((name) => radio("layer", name, LAYER_LABELS.get(name) ?? name)));
  check(byId("layers"), layers.includes(layer) ? layer : "color");
  byId("view-field").hidden = !(facts?.views.length > 1);
  if (!facts) return;
  fillSelect(
    byId("view"),
    facts.views.map((name) => [name, name]),
    facts.views.includes(view) ? view : facts.view,
  );

  const previous = stages()[Math.max(stages().findIndex(({ id }) => id === facts.stage) - 1, 0)].id;
  const sides = against === "before" ? [previous, facts.stage] : [against ?? "", state.chain].map(chainLabel);
  [byId("wipe-left").textContent, byId("wipe-right").textContent] = sides;
  byId("holes-legend").hidden = facts.layer !== "holes";
  byId("depth-legend").hidden = facts.layer !== "depth";
  const [far, near] = facts.distances?.map((end) => (end ? Number(end.toPrecision(3)) : "\u221e")) ?? ["", ""];
  [byId("far").textContent, byId("near").textContent] = [`Far ${far}`, `Near ${near}`];
}

export function setUpToolbar() {
  byId("layers").addEventListener("change", ({ target }) => look({ layer: target.value }));
  byId("view").addEventListener("change", ({ target }) => look({ view: target.value }));
  byId("against").addEventListener("change", ({ target }) => look({ against: target.value || null }));
  byId("zoom-in").addEventListener("click", () => stepZoom(1));
  byId("zoom-out").addEventListener("click", () => stepZoom(-1));
  byId("zoom-fit").addEventListener("click", () => zoomTo(null));
  onChange(update);
}
