// Building the page. Text goes in as text, never as markup: names come from the job.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export function radio(group, value, ...children) {
  return element(
    "label",
    { className: "choice" },
    element("input", { type: "radio", name: group, value }),
    ...children,
  );
}

export function check(group, value) {
  for (const input of group.querySelectorAll("[type=radio]")) input.checked = input.value === value;
}

const builtFrom = new WeakMap();

/** Replace the children only if their data has changed, so that focus and open menus survive each new picture. */
export function rebuild(parent, data, build) {
  const signature = JSON.stringify(data);
  if (builtFrom.get(parent) === signature) return;
  builtFrom.set(parent, signature);
  parent.replaceChildren(...build());
}

/** `options` are pairs of a value and its label. */
export function fillSelect(select, options, chosen) {
  rebuild(select, options, () => options.map(([value, label]) => element("option", { value }, label)));
  if (select.value !== chosen) select.value = chosen;
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
