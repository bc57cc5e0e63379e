// A node on this machine answers so fast that `fetch` and its web streams are most of a call's cost. Node's own client
// takes a third of the time. Browsers load this file too, so that client is looked up at run time and typed here.

type Fetch = (url: string | URL | Request, init?: RequestInit) => Promise<Response>;

interface Reply extends AsyncIterable<string> {
  statusCode: number;
  statusMessage: string;
  headers: Record<string, string>;
  setEncoding(encoding: "utf8"): void;
}

interface Sending {
  on(event: "error", listener: (error: unknown) => void): Sending;
  end(body: unknown): void;
}

interface Http {
  Agent: new (options: { keepAlive: boolean; timeout: number }) => object;
  request(url: string, options: object, onReply: (reply: Reply) => void): Sending;
}

const LOOPBACK_URL = /^http:\/\/127\.0\.0\.1:\d+(\/|$)/;
/** Less than most servers wait, so that no call goes out on a connection that is being closed. */
const IDLE_MS = 4000;

const { process: runtime } = globalThis as { process?: { getBuiltinModule?(name: string): unknown } };
let agent: object | undefined;

/** Takes the text of a JSON-RPC request, and gives that of the reply. */
type Answerer = (request: string) => Promise<string>;

const inProcess = new Map<string, Answerer>();
const JSON_HEAD = { ok: true, status: 200, statusText: "OK", headers: new Map([["Content-Type", "application/json"]]) };

/** Hands this process's calls to a URL straight to the server that listens there, until the result is called. */
export function answerInProcess(rpcUrl: string, answer: Answerer): () => void {
  inProcess.set(rpcUrl, answer);
  return () => void inProcess.delete(rpcUrl);
}

async function askInProcess(answer: Answerer, { body, signal }: RequestInit): Promise<Response> {
  signal?.throwIfAborted();
  const text = await new Promise<string>((resolve, reject) => {
    signal?.addEventListener("abort", () => reject(signal.reason as Error));
    answer(body as string).then(resolve, reject);
  });
  return { ...JSON_HEAD, text: () => Promise.resolve(text) } as unknown as Response;
}

/** As much of `fetch` as viem's transport uses. Undefined for any other URL, and outside Node. */
export function loopbackFetch(rpcUrl: string, maxLength: number): Fetch | undefined {
  const http = LOOPBACK_URL.test(rpcUrl) ? (runtime?.getBuiltinModule?.("node:http") as Http | undefined) : undefined;
  if (!http) return undefined;
  agent ??= new http.Agent({ keepAlive: true, timeout: IDLE_MS });

  return async (url, init = {}) => {
    const answer = inProcess.get(rpcUrl);
    if (answer) return askInProcess(answer, init);
    const { method, headers, body, signal } = init;
    const reply = await new Promise<Reply>((resolve, reject) => {
      http.request(rpcUrl, { agent, method, headers, signal }, resolve).on("error", reject).end(body);
    });
    let text = "";
    reply.setEncoding("utf8");
    for await (const chunk of reply) {
      text += chunk;
      if (text.length > maxLength) throw new RangeError(`The answer is longer than ${maxLength} bytes.`);
    }
    const { statusCode: status, statusMessage: statusText } = reply;
    if (status >= 300 && status < 400) return fetch(url, init);
    const head = { ok: status < 300, status, statusText, headers: new Headers(reply.headers) };
    return { ...head, text: () => Promise.resolve(text) } as Response;
  };
}
