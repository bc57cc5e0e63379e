export type Transport = (url: string, init: RequestInit) => Promise<Response>;

/** As much of XMLHttpRequest as is used here, since the project is compiled without the DOM's types. */
interface BrowserRequest {
  upload: { onprogress: ((event: { loaded: number }) => void) | null };
  status: number;
  responseText: string;
  onloadend: (() => void) | null;
  open(method: string, url: string): void;
  setRequestHeader(name: string, value: string): void;
  send(body: Blob): void;
  abort(): void;
}

/** A `fetch` for one body. Only XMLHttpRequest tells a page how much is sent; without it, all is reported at the end. */
export function fetchWithProgress(body: Blob, onSent: (bytes: number) => void): Transport {
  const { XMLHttpRequest } = globalThis as unknown as { XMLHttpRequest?: new () => BrowserRequest };
  return async (url, init) => {
    if (!XMLHttpRequest) {
      const response = await fetch(url, init);
      if (response.ok) onSent(body.size);
      return response;
    }

    const { method = "POST", headers, signal } = init;
    signal?.throwIfAborted();
    const request = new XMLHttpRequest();
    const abort = (): void => request.abort();
    request.open(method, url);
    new Headers(headers).forEach((value, name) => request.setRequestHeader(name, value));
    request.upload.onprogress = ({ loaded }) => onSent(loaded);
    signal?.addEventListener("abort", abort);
    await new Promise<void>((resolve) => {
      request.onloadend = resolve;
      request.send(body);
    });
    signal?.removeEventListener("abort", abort);
    if (request.status === 0) throw new Error("the upload broke off");
    return new Response(request.responseText || null, { status: request.status });
  };
}
