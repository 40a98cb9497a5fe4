// Starts the page.

import { byId, element } from "./dom.js";
import { setUpGestures } from "./gestures.js";
import { refreshFirst } from "./refresh.js";
import { setUpRig } from "./rig.js";
import { askJson } from "./server.js";
import { setUpShortcuts } from "./shortcuts.js";
import { setUpStages } from "./stages.js";
import { request, state } from "./state.js";
import { showError } from "./status.js";
import { setUpStereo } from "./stereo.js";
import { setUpTimeline } from "./timeline.js";
import { setUpToolbar } from "./toolbar.js";

async function download() {
  const { name, text } = await askJson("job", request());
  const href = URL.createObjectURL(new Blob([text], { type: "application/yaml" }));
  element("a", { href, download: name }).click();
}

async function start() {
  const { name, inputs, notices } = (state.scene = await askJson("scene"));
  document.title = `${name} - viewsynth preview`;
  byId("job-name").textContent = name;
  byId("inputs").append(
    ...notices.map((notice) => element("li", { className: "notice" }, notice)),
    ...inputs.map((input) => element("li", {}, input)),
  );
  byId("download").addEventListener("click", () => download().catch(showError));
  for (const setUp of [setUpStages, setUpToolbar, setUpTimeline, setUpRig, setUpStereo, setUpGestures, setUpShortcuts])
    setUp();
  await refreshFirst();
}

start().catch(showError);
