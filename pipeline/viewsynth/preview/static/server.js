// Requests to the server.

async function ask(path, body) {
  const posted = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(path, body && posted).catch(() => {
    throw new Error("The preview has stopped. Start viewsynth preview again.");
  });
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
