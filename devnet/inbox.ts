// The local network's mail: an SMTP server that delivers nothing, and a page that shows what it was sent.
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import type { Logger } from "pino";
import { SMTPServer } from "smtp-server";
import { createServer } from "../api/http.ts";
import { HoldfastError } from "../formats/errors.ts";
import { escapeHtml } from "../formats/html.ts";

export interface Inbox extends AsyncDisposable {
  smtpUrl: string;
  /** A page, with the same as JSON at `/messages`. */
  url: string;
}

interface Message {
  to: string[];
  subject: string;
  text: string;
  at: string;
}

const LOOPBACK = "127.0.0.1";
const MAX_MESSAGES = 200;
const MAX_MESSAGE_BYTES = 256 * 1024;

/** It keeps the latest messages, in memory. */
export async function startInbox(log: Logger): Promise<Inbox> {
  const messages: Message[] = [];
  const smtp = new SMTPServer({
    ...{
      disabledCommands: ["AUTH", "STARTTLS"],
      disableReverseLookup: true,
      size: MAX_MESSAGE_BYTES,
      closeTimeout: 100,
    },
    onData(stream, { envelope }, done) {
      const to = envelope.rcptTo.map(({ address }) => address);
      readMessage(stream, to).then((message) => {
        messages.unshift(message);
        messages.splice(MAX_MESSAGES);
        done();
      }, done);
    },
  });
  smtp.on("error", (error) => log.warn({ reason: error.message }, "The inbox dropped a connection"));
  await once(smtp.listen(0, LOOPBACK), "listening");

  const pages = createServer(log);
  // A site whose name is made to lead to this machine must not read login links.
  pages.addHook("onRequest", ({ hostname }, _reply, done) => {
    done(
      [LOOPBACK, "localhost"].includes(hostname)
        ? undefined
        : new HoldfastError("forbidden", `Open the inbox at ${LOOPBACK}.`),
    );
  });
  pages.get("/messages", () => messages);
  pages.get("/", (_request, reply) =>
    reply
      .header("content-security-policy", "default-src 'none'")
      .type("text/html; charset=utf-8")
      .send(pageOf(messages)),
  );
  return {
    smtpUrl: `smtp://${LOOPBACK}:${(smtp.server.address() as AddressInfo).port}`,
    url: await pages.listen({ host: LOOPBACK, port: 0 }),
    async [Symbol.asyncDispose]() {
      await Promise.all([pages.close(), new Promise<void>((resolve) => smtp.close(resolve))]);
    },
  };
}

async function readMessage(stream: NodeJS.ReadableStream, to: string[]): Promise<Message> {
  const { default: parser } = await import("postal-mime");
  const { subject = "", text = "" } = await parser.parse(await buffer(stream));
  return { to, subject, text, at: new Date().toISOString() };
}

function pageOf(messages: Message[]): string {
  const articles = messages.map(({ to, subject, text, at }) => {
    const lines = text.split(/\n+/).map((line) => {
      const shown = escapeHtml(line);
      return `<p>${/^https?:\/\/\S+$/.test(line) ? `<a href="${shown}">${shown}</a>` : shown}</p>`;
    });
    return `<hr><article><h2>${escapeHtml(subject)}</h2><p>To ${escapeHtml(to.join(", "))} at ${at}</p>${lines.join("")}</article>`;
  });
  return `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width">
<meta name="color-scheme" content="light dark">
<title>Local inbox</title>
<main><h1>Local inbox</h1>
<p>Mail from this node stops here. Reload to see what is new.</p>
${articles.join("\n") || "<p>There is none yet.</p>"}</main>
</html>
`;
}
