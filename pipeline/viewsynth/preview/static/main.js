// Starts the page.

import { byId } from "./dom.js";
import { setUpGestures } from "./gestures.js";
import { setUpHistory } from "./history.js";
import { setUpInputs } from "./inputs.js";
import { setUpOutput } from "./output.js";
import { refreshFirst } from "./refresh.js";
import { setUpRig } from "./rig.js";
import { askJson } from "./server.js";
import { setUpShortcuts } from "./shortcuts.js";
import { setUpStages } from "./stages.js";
import { setUpStaging } from "./staging.js";
import { state } from "./state.js";
import { showError } from "./status.js";
import { setUpStereo } from "./stereo.js";
import { setUpTimeline } from "./timeline.js";
import { setUpToolbar } from "./toolbar.js";

async function start() {
  const { name, eyes } = (state.scene = state.controls = await askJson("scene"));
  state.look.eyes = eyes;
  document.title = `${name} - viewsynth preview`;
  byId("job-name").textContent = name;
  setUpHistory(); // first, since it brings back the edits that the others show
  for (const setUp of [setUpStages, setUpToolbar, setUpTimeline, setUpRig, setUpStereo, setUpStaging]) setUp();
  for (const setUp of [setUpInputs, setUpOutput, setUpGestures, setUpShortcuts]) setUp();
  await refreshFirst();
}

start().catch(showError);
