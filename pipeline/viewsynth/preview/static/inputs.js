// The table of the inputs, and the notices about them and from the stages.

import { byId, element, rebuild } from "./dom.js";
import { onChange, state } from "./state.js";

function row({ part, file, size, format }) {
  const cells = size
    ? [element("td", {}, size.join(" \u00d7 ")), element("td", {}, format)]
    : [element("td", { colSpan: 2 }, format)];
  return element("tr", { title: file ?? "" }, element("th", { scope: "row" }, part), ...cells);
}

function group({ name, rows }) {
  const heading = element("th", { scope: "rowgroup", colSpan: 3 }, name, element("span", {}, rows[0].file));
  return element("tbody", {}, element("tr", {}, heading), ...rows.map(row));
}

export function setUpInputs() {
  const { inputTable, frames, rate } = state.scene;
  byId("inputs").append(...inputTable.map(group));
  byId("timing").textContent = frames > 1 ? `${frames} frames, ${Number(rate.toFixed(3))} fps` : "1 frame";
  let { notices } = state.scene;
  onChange(() => {
    if (state.facts?.quality === "full") ({ notices } = state.facts);
    rebuild(byId("notices"), notices, () => notices.map((notice) => element("li", {}, notice)));
  });
}
