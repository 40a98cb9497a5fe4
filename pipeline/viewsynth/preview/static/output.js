// Taking the result away: rendering it to files, or downloading it as a job. A bar under the header reports both.

import { byId, element, rebuild } from "./dom.js";
import { refresh } from "./refresh.js";
import { askJson } from "./server.js";
import { inTurn, request } from "./state.js";
import { showError, showStatus } from "./status.js";

const POLL_EVERY = 500; // ms
const MOST_PATHS = 3;

let latest = { state: "idle" };
let message = null; // a download's notice or an error, shown beside a running render and in place of an ended one
let dismissed = null; // the status that the user has seen enough of

const isRunning = () => ["running", "cancelling"].includes(latest.state);

function listed(paths) {
  const more = paths.length > MOST_PATHS ? ` and ${paths.length - MOST_PATHS} more` : "";
  return paths.slice(0, MOST_PATHS).join(", ") + more;
}

const duration = (seconds) => (seconds < 90 ? `${Math.ceil(seconds)} s` : `${Math.round(seconds / 60)} min`);

function described({ state, done, total, seconds, paths, notices, error }) {
  if (state === "idle") return [];
  const left = done ? `, about ${duration((seconds * (total - done)) / done)} left` : "";
  return {
    running: [`Rendering ${listed(paths)}` + (total ? `: ${done} of ${total} frames${left}` : "")],
    cancelling: ["Cancelling the render, as soon as the frames under way are done."],
    cancelled: ["The render was cancelled, and nothing was written."],
    failed: [`The render failed, and nothing was written: ${error}`],
    done: [`Wrote ${listed(paths)} in ${duration(seconds)}.`, ...notices],
  }[state];
}

function update() {
  const isOver = !isRunning() && (message || JSON.stringify(latest) === dismissed);
  const lines = [...(isOver ? [] : described(latest)), ...(message?.lines ?? [])];
  byId("output").hidden = !lines.length;
  byId("output").dataset.state = isRunning() ? latest.state : (message?.state ?? latest.state);
  rebuild(byId("output-text"), lines, () => lines.map((line) => element("p", {}, line)));
  byId("output-progress").hidden = byId("cancel").hidden = !isRunning();
  byId("output-progress").value = latest.done / latest.total || 0;
  byId("cancel").disabled = latest.state === "cancelling";
  byId("dismiss").hidden = byId("render").disabled = isRunning();
}

function follow(status) {
  if (isRunning() && status.state !== "running") message = null;
  latest = status;
  update();
}

/** It never ends. So the page learns of another tab's render, and of a server that has stopped or is back. */
async function poll() {
  let isLost = false;
  for (;;) {
    try {
      const asked = latest;
      const status = await askJson("render");
      if (latest === asked) follow(status); // or else a newer one has come meanwhile
      if (isLost) refresh();
      isLost = false;
    } catch (error) {
      isLost = true;
      follow({ state: "idle" });
      showError(error);
      showStatus("failed");
    }
    await new Promise((resolve) => setTimeout(resolve, POLL_EVERY));
  }
}

function fail(error) {
  message = { state: "failed", lines: [error.message] };
  update();
}

async function render(existing) {
  const status = await askJson("render", { ...request(), existing });
  message = null;
  if (status.state !== "asking") return follow(status);
  const harm = status.isDownloaded ? "A job that you downloaded writes" : "Rendering would replace";
  byId("existing-text").textContent = `${harm} ${listed(status.existing)}.`;
  byId("existing-instead").textContent = `To keep both, it writes ${listed(status.paths)} instead.`;
  byId("existing").showModal();
}

async function download() {
  const { name, text } = await askJson("job", request());
  const href = URL.createObjectURL(new Blob([text], { type: "application/yaml" }));
  element("a", { href, download: name }).click();
  const comments = text.match(/^(# .*\n)*/)[0].trim();
  message = { state: "done", lines: comments.split("\n").map((line) => line.slice(2)) };
  update();
}

export function setUpOutput() {
  const onClick = (id, action) => byId(id).addEventListener("click", () => inTurn(action).catch(fail));
  onClick("download", download);
  onClick("render", () => render("ask"));
  onClick("keep", () => render("keep"));
  onClick("replace", () => render("replace"));
  onClick("cancel", () => askJson("render/cancel", {}).then(follow));
  onClick("dismiss", () => {
    message = null;
    dismissed = JSON.stringify(latest);
    update();
  });
  poll();
}
