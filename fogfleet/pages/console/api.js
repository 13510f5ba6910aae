// Calls of the API. The token lasts as long as the tab, and travels only in a header.

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }

  get needsSignIn() {
    return this.status === 401 || this.status === 403;
  }
}

export const setToken = (token) => sessionStorage.setItem("token", token.trim());
export const hasToken = () => Boolean(sessionStorage.getItem("token"));
export const path = (kind, id, rest = "") => `v1/${kind}/${encodeURIComponent(id)}${rest}`;

async function open(method, url, { body, headers = {}, signal = AbortSignal.timeout(15000), token = sessionStorage.getItem("token") } = {}) {
  if (token) headers.Authorization = `Bearer ${token}`;
  if (body) headers["Content-Type"] = "application/json";
  const response = await fetch(url, { method, headers, signal, body: body && JSON.stringify(body) }).catch(() => {
    throw new Refusal(0, "The server does not answer.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: `The server says ${response.status}.` }));
  throw new Refusal(response.status, problem.detail);
}

export async function call(...how) {
  const response = await open(...how);
  return response.status === 204 ? null : response.json().catch(() => { throw new Refusal(0, "The server's answer was cut off."); });
}

export async function download(url, name) {
  const href = URL.createObjectURL(await (await open("GET", url, { signal: AbortSignal.timeout(120000) })).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

export async function everything(kind) {
  const items = [];
  for (let after = ""; after !== null; ) {
    const page = await call("GET", `v1/${kind}?limit=1000&after=${encodeURIComponent(after)}`);
    items.push(...page.items);
    after = page.next;
  }
  return items;
}

// EventSource can't send a header, so the stream is read by hand.
export async function* events(signal) {
  const reader = (await open("GET", "v1/events", { signal })).body.pipeThrough(new TextDecoderStream()).getReader();
  for (let rest = "", chunk; !(chunk = await reader.read()).done; ) {
    const blocks = (rest + chunk.value).split("\n\n");
    rest = blocks.pop();
    for (const block of blocks) yield JSON.parse(block.slice(block.indexOf("\ndata: ") + 7));
  }
}
