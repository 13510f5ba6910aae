// Calls of the API. The token lasts as long as the tab, and travels only in a header.

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const setToken = (token) => sessionStorage.setItem("token", token);
export const path = (kind, id, rest = "") => `v1/${kind}/${encodeURIComponent(id)}${rest}`;

async function open(method, url, { body, headers = {}, signal = AbortSignal.timeout(15000) } = {}) {
  const token = sessionStorage.getItem("token");
  if (token) headers.Authorization = `Bearer ${token}`;
  if (body) headers["Content-Type"] = "application/json";
  const response = await fetch(url, { method, headers, signal, body: body && JSON.stringify(body) }).catch(() => {
    throw new Refusal(0, "The server does not answer.");
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({ detail: `The server says ${response.status}.` }));
  throw new Refusal(response.status, problem.detail);
}

export const call = async (...how) => (await open(...how)).json();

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
