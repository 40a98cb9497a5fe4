// Requests to the server.

import { state } from "./state.js";

const STARTED_AGAIN = 409;

export class Stopped extends Error {
  message = "The preview has stopped. Start it again with the same --port, and this page will carry on.";
}

async function ask(path, body) {
  const headers = { "Content-Type": "application/json" };
  if (state.scene) headers["Preview-Session"] = state.scene.session;
  const posted = body && { method: "POST", body: JSON.stringify(body) };
  const response = await fetch(path, { headers, ...posted }).catch(() => Promise.reject(new Stopped()));
  if (response.status === STARTED_AGAIN) location.reload(); // the edits come back if it is the same job
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

export const askJson = async (path, body) => (await ask(path, body)).json();

/** The facts and the bitmaps, or null if the server dropped the request as stale. */
export async function askPicture(body) {
  const response = await ask("picture", body);
  if (response.status === 204) return null;
  const form = await response.formData();
  const decode = (name) => Promise.all(form.getAll(name).map((file) => createImageBitmap(file)));
  return { facts: JSON.parse(form.get("facts")), pictures: await decode("pictures"), against: await decode("against") };
}
