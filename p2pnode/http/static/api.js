// Calls to the node, and the session that allows them.

const TOKEN = "p2pnode-session";

export class Failure extends Error {
  constructor(message, status = 0, field = null) {
    super(message);
    Object.assign(this, { status, field });
  }
}

async function call(path, options) {
  const headers = { Authorization: `Bearer ${localStorage.getItem(TOKEN) ?? ""}` };
  let response, result;
  try {
    response = await fetch(path, { ...options, headers });
    result = await response.json();
  } catch {
    throw new Failure("the node does not answer");
  }
  if (!response.ok) throw new Failure(result.error, response.status, result.field);
  return result;
}

// A field that was left empty is not sent.
const filled = (fields) => Object.entries(fields).filter(([, value]) => value !== "");

export const get = (path, fields = {}) => call(`${path}?${new URLSearchParams(filled(fields))}`);

export const post = (path, fields = {}) =>
  call(path, { method: "POST", body: JSON.stringify(Object.fromEntries(filled(fields))) });

// Trade the code in the link for a session. If that fails, an earlier session may still do.
export async function redeemLink() {
  const code = new URLSearchParams(location.hash.slice(1)).get("code");
  if (code === null) return;
  history.replaceState(null, "", location.pathname);
  await post("page/session", { code }).then(({ token }) => localStorage.setItem(TOKEN, token), () => {});
}
