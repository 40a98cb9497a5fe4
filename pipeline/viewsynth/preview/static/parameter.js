// A control for one declared parameter.

import { clamp, element } from "./dom.js";
import { readNumber, readNumbers, refusal } from "./numbers.js";
import { refresh, refreshSoon } from "./refresh.js";
import { Stopped, askJson } from "./server.js";
import { inTurn, request, state } from "./state.js";

const SLIDER_STEPS = 100;
const USUAL_AT = 0.25; // the least share of a slider that lies below the default
let count = 0;

const shown = (value) => (value === null ? "unset" : String(value));

/** The job takes these changes, unless the server refuses them. So the state never holds a bad value. */
export async function applyIfValid(changes) {
  await askJson("controls", request(changes)).catch((error) => error instanceof Stopped || Promise.reject(error));
  Object.assign(state, changes);
}

/**
 * `changes` gives those to the state for a new value, or for undefined, which is the job's own.
 * Call `show` with the job's value and the edited ones by name, to keep the control true.
 */
export function parameterControl(parameter, changes) {
  const id = `parameter-${(count += 1)}`;
  let latest, last;
  /** `read` gives the value, or throws. */
  const commit = (read, ask = refresh) => {
    latest = read;
    inTurn(async () => {
      if (latest !== read) return; // a slider has moved on
      await applyIfValid(changes(read()));
      last = undefined;
      refused.show();
      ask();
    }).catch((error) => {
      if (nodes[0].type !== "text") show(JSON.parse(last)); // what was typed stays, to be put right
      refused.show(error);
    });
  };
  const make = { boolean: toggle, choice: menu, integer: number, number }[parameter.type] ?? text;
  const { nodes, show } = make(parameter, commit);
  const refused = refusal(nodes[0]);
  nodes[0].id = id;
  nodes[0].setAttribute("aria-describedby", `${id}-sentence`);
  const undo = element("button", { className: "bare square", ariaLabel: `Reset ${parameter.name}` }, "\u21ba");
  undo.addEventListener("click", () => {
    nodes[0].focus();
    commit(() => undefined);
  });
  const label = element("label", { htmlFor: id }, parameter.name);
  const sentence = element("p", { id: `${id}-sentence` }, parameter.description);
  const node = element("div", { className: "parameter" }, label, undo, ...nodes, refused.node, sentence);
  return {
    node,
    show(own, edited) {
      const isEdited = Object.hasOwn(edited, parameter.name);
      const value = isEdited ? edited[parameter.name] : own;
      node.classList.toggle("edited", isEdited);
      if (JSON.stringify(value) === last) return; // a picture that arrives must not undo what is being typed
      last = JSON.stringify(value);
      show(value);
      refused.show();
    },
  };
}

function toggle(_parameter, commit) {
  const input = element("input", { type: "checkbox", role: "switch", onchange: () => commit(() => input.checked) });
  return { nodes: [input], show: (value) => (input.checked = value) };
}

function menu({ name, choices }, commit) {
  const options = choices.map((choice) => element("option", {}, shown(choice)));
  const select = element(
    "select",
    { ariaLabel: name, onchange: () => commit(() => choices[select.selectedIndex]) },
    ...options,
  );
  return { nodes: [select], show: (value) => (select.selectedIndex = choices.indexOf(value)) };
}

/** An empty field is the first choice, such as unset. More choices get a menu, and a bounded number a slider. */
function number(parameter, commit) {
  const { minimum, maximum, choices } = parameter;
  const inputMode = (minimum ?? -1) < 0 ? "text" : "decimal"; // a phone's decimal keys may lack a minus
  const field = element("input", { type: "text", className: "number", inputMode });
  field.addEventListener("change", () => {
    const typed = field.value.trim();
    commit(() => (typed === "" || choices.includes(typed) ? typed || choices[0] : readNumber(typed, parameter)));
  });
  const showInField = (value) => {
    field.value = typeof value === "number" ? value : "";
    field.placeholder = typeof value === "number" ? "" : shown(value);
  };
  const parts = [{ nodes: [field], show: showInField }];
  if (choices.length > 1) parts.push(menu(parameter, commit));
  if (minimum !== null && maximum !== null && maximum > minimum) parts.push(slider(parameter, commit));
  return { nodes: parts.flatMap(({ nodes }) => nodes), show: (value) => parts.forEach(({ show }) => show(value)) };
}

/** Where the default is a sliver of the range, the scale is bent to give it room. `stops` are the only values taken. */
function slider(parameter, commit) {
  const { name, type, minimum, maximum, stops, default: usual } = { ...parameter, ...parameter.slider };
  const span = maximum - minimum;
  const isStepped = type === "integer" && span <= SLIDER_STEPS;
  const steps = stops ? stops.length - 1 : isStepped ? span : SLIDER_STEPS;
  const share = typeof usual === "number" && !isStepped ? (usual - minimum) / span : 0;
  const bend = share > 0 ? Math.max(1, Math.log(share) / Math.log(USUAL_AT)) : 1;
  const input = element("input", { type: "range", min: 0, max: steps, ariaLabel: `${name} slider` });
  const valueAt = (step) => {
    if (stops) return stops[step];
    const exact = minimum + span * (step / steps) ** bend;
    return clamp(type === "integer" ? Math.round(exact) : Number(exact.toPrecision(3)), minimum, maximum);
  };
  const stepOf = (value) => stops?.indexOf(value) ?? steps * clamp((value - minimum) / span, 0, 1) ** (1 / bend);
  let isAhead = false; // of the value that the server has yet to accept
  input.addEventListener("input", () => {
    isAhead = true;
    commit(() => {
      isAhead = false;
      return valueAt(input.valueAsNumber);
    }, refreshSoon);
  });
  const show = (now) => {
    input.ariaValueText = shown(now);
    if (!isAhead && now !== valueAt(input.valueAsNumber)) input.value = typeof now === "number" ? stepOf(now) : 0;
  };
  return { nodes: [input], show };
}

/** A list of numbers can be typed. Anything else might name a file, and is only shown. */
function text({ type, choices, value: first }, commit) {
  const isNumbers = type === "array" && (first ?? []).every((item) => typeof item === "number");
  const input = element("input", { type: "text", readOnly: !isNumbers });
  if (!isNumbers) input.title = "Change this in the job, or with --set.";
  input.addEventListener("change", () => {
    const typed = input.value.trim();
    commit(() => (typed ? readNumbers(typed) : choices.length ? choices[0] : []));
  });
  const asText = (value) => (typeof value === "object" && value ? JSON.stringify(value) : shown(value));
  return { nodes: [input], show: (value) => (input.value = isNumbers ? (value ?? []).join(", ") : asText(value)) };
}
