// Reading what is typed. A browser's own number field drops what it does not understand, and reads 2,5 as 25.

import { element } from "./dom.js";

const FORMS = { integer: /^[-+]?\d+$/, number: /^[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?$/i };

/** It throws an error that says what to type. */
export function readNumber(text, { type = "number", minimum = null, maximum = null } = {}) {
  const value = FORMS[type].test(text.trim()) ? Number(text.replace(",", ".")) : NaN;
  if (Number.isFinite(value) && value >= (minimum ?? value) && value <= (maximum ?? value)) return value;
  const from = minimum === null ? "" : ` from ${minimum}`;
  const to = maximum === null ? "" : ` ${from ? "" : "up "}to ${maximum}`;
  throw new Error(`Give a ${type === "integer" ? "whole " : ""}number${from}${to}.`);
}

/** Where spaces or semicolons part the numbers, a comma within one is decimal. */
export function readNumbers(text) {
  const parted = text.trim().split(/\s*;\s*|\s*,?\s+/);
  return (parted.length > 1 ? parted : text.split(",")).map((part) => readNumber(part));
}

/** The line beside a field that says why its value was refused. Call `show` with the error, or with nothing. */
export function refusal(field) {
  const node = element("p", { className: "refusal", role: "alert", hidden: true });
  const show = (error) => {
    const why = error?.message.replace(/^[\w.[\]]+: /, "") ?? ""; // its place is plain to see
    node.textContent = error ? `Not changed. ${why[0].toUpperCase()}${why.slice(1)}` : "";
    node.hidden = !error;
    field.ariaInvalid = Boolean(error);
    if (error) node.scrollIntoView({ block: "nearest" });
  };
  return { node, show };
}
