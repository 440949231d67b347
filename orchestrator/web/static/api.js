// Calls to the REST API. A failure throws an Error whose message can be shown to the user.

export class Unreachable extends Error {
  message = "The server cannot be reached. Trying again…";
}

async function send(path, options) {
  const response = await fetch(`/api${path}`, options).catch(() => {
    throw new Unreachable();
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => null);
  throw new Error(problem?.detail ?? `The server answered ${response.status}.`);
}

const call = async (path, options) => (await send(path, options)).json().catch(() => null);

/** `query` is an object or a list of pairs. Null values are left out. */
function withQuery(path, query = {}) {
  const pairs = (Array.isArray(query) ? query : Object.entries(query)).filter(([, value]) => value !== null);
  return pairs.length ? `${path}?${new URLSearchParams(pairs)}` : path;
}

const withJson = (method) => (path, body = {}) =>
  call(path, { method, headers: { "content-type": "application/json" }, body: JSON.stringify(body) });

export const get = (path, query) => call(withQuery(path, query));
export const post = withJson("POST");
export const patch = withJson("PATCH");
export const remove = (path) => call(path, { method: "DELETE" });

export const upload = (path, file) =>
  call(withQuery(path, { name: file.name }), { method: "POST", headers: { "content-type": "application/octet-stream" }, body: file });

/** Fetch an export. With a plain link, an error response would be saved as the file, or replace the page. */
export async function getFile(path, query) {
  const response = await send(withQuery(path, query));
  const [, name] = response.headers.get("content-disposition").match(/filename="(.*)"/);
  return new File([await response.blob()], name);
}
