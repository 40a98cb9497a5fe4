// The camera panel: a diagram of the source cameras and the virtual one, and its pose in numbers.

import { isMoved, resetCamera } from "./camera.js";
import { byId, element } from "./dom.js";
import { onChange, state } from "./state.js";

const WIDTH = 240;
// Each plan shows x and one more axis, in a box of the diagram.
const ABOVE = { axis: 2, up: -1, middle: 70, height: 44 };
const BEHIND = { axis: 1, up: 1, middle: 168, height: 68 };
const DIVIDE = 114;
const CONE = 28;
const LETTER = 7; // about as wide as one in a camera's name

let trail = [];

function shape(tag, attributes, ...children) {
  const node = document.createElementNS(byId("rig").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function cone([x, y], { name, ahead, fov }, kind) {
  const heading = Math.atan2(ahead[0], ahead[2]);
  const [from, to] = [-1, 1].map((side) => heading + (side * Math.min(fov, 6.2)) / 2);
  const end = (angle) => `${x + CONE * Math.sin(angle)} ${y - CONE * Math.cos(angle)}`;
  const d = `M${x} ${y}L${end(from)}A${CONE} ${CONE} 0 ${Number(fov > Math.PI)} 1 ${end(to)}Z`;
  return shape("path", { d, class: kind }, shape("title", {}, name));
}

function drawRig({ sources, targets }) {
  const points = [...[...sources, ...targets].map(({ position }) => position), ...trail];
  const ends = [0, 1, 2].map((axis) => [Math.min, Math.max].map((end) => end(...points.map((point) => point[axis]))));
  const span = (axis) => ends[axis][1] - ends[axis][0];
  const offset = (point, axis) => point[axis] - (ends[axis][0] + ends[axis][1]) / 2;
  const at = (point, { axis, up, middle, height }) => {
    const scale = Math.min((WIDTH - 80) / Math.max(span(0), state.scene.reach / 2), height / span(axis));
    return [WIDTH / 2 + scale * offset(point, 0), middle + scale * up * offset(point, axis)];
  };

  const nodes = [
    shape("text", { x: 8, y: 15 }, "From above"),
    shape("text", { x: 8, y: DIVIDE + 15 }, "From behind"),
    shape("path", { d: `M0 ${DIVIDE}H${WIDTH}`, class: "rule" }),
    ...[ABOVE, BEHIND].map((plan) =>
      shape("polyline", { points: trail.map((point) => at(point, plan)).join(" "), class: "trail" }),
    ),
  ];
  for (const [kind, cameras] of [
    ["source", sources],
    ["target", targets],
  ]) {
    for (const camera of cameras) {
      const [above, [x, y]] = [at(camera.position, ABOVE), at(camera.position, BEHIND)];
      nodes.push(
        cone(above, camera, kind),
        shape("rect", { x: x - 7, y: y - 5, width: 14, height: 10, rx: 2, class: kind }),
      );
    }
  }
  const named = [];
  for (const { name, position } of sources) {
    const [[x, y], text] = [at(position, ABOVE), name.slice(0, 12)];
    const half = (LETTER * text.length) / 2;
    if (named.some((other) => Math.abs(other.x - x) < other.half + half)) continue;
    named.push({ x, half });
    nodes.push(shape("text", { x, y: y + 14, class: "name" }, text));
  }
  byId("rig").replaceChildren(...nodes);
}

/** In the world of the job's cameras. */
function showPose({ position, rotation }) {
  const digits = Math.min(Math.max(2 - Math.floor(Math.log10(state.scene.reach)), 0), 6);
  const listed = (values, places, unit = "") =>
    values.map((value) => Number(value.toFixed(places)).toFixed(places) + unit).join("  ");
  const rows = {
    Position: listed(position, digits),
    "Yaw, pitch, roll": listed([rotation.yaw, rotation.pitch, rotation.roll], 1, "\u00b0"),
  };
  byId("pose").replaceChildren(
    ...Object.entries(rows).flatMap(([term, text]) => [element("dt", {}, term), element("dd", {}, text)]),
  );
}

export function setUpRig() {
  byId("reset-camera").addEventListener("click", resetCamera);
  let drawn = null;
  onChange(() => {
    byId("reset-camera").disabled = !isMoved();
    if (state.facts === drawn) return;
    drawn = state.facts;
    trail = state.pose ? [] : (drawn.trail ?? trail);
    drawRig(drawn.rig);
    showPose(drawn.camera);
  });
}
