// The page behind a login link. Opening it changes nothing, since mail scanners open links too.
import { hash } from "node:crypto";
import type { FastifyError, FastifyReply } from "fastify";
import { z } from "zod";
import { escapeHtml } from "../../formats/html.ts";
import type { OracleContext } from "../../oracle/context.ts";
import { confirmLogin, findLogin, type Login, LOGIN_PATH } from "../../oracle/spaces/logins.ts";
import { failureOf } from "../error-status.ts";
import { leaveBodiesUnread, type Routes } from "../http.ts";

const STYLE = `:root{color-scheme:light dark}body{font:1rem/1.5 system-ui,sans-serif;max-width:34rem;margin:12vh auto;padding:0 1rem}
dt{opacity:.75}dd{margin:0 0 .75rem;overflow-wrap:anywhere}
button{font:inherit;padding:.6rem 1.4rem;border:0;border-radius:.4rem;background:#0b6b63;color:#fff;cursor:pointer}`;
const HEADERS = {
  "content-security-policy": `default-src 'none'; style-src 'sha256-${hash("sha256", STYLE, "base64")}'; form-action 'self'; frame-ancestors 'none'`,
  "referrer-policy": "no-referrer",
  "cache-control": "no-store",
};

export function addLoginRoutes(routes: Routes, { db }: OracleContext): void {
  const params = z.object({ token: z.string() });
  leaveBodiesUnread(routes);
  routes.setErrorHandler((error: FastifyError, request, reply) => {
    const { status, message } = failureOf(error, request);
    return sendPage(reply.status(status), "This link does not work", `<p>${escapeHtml(message)}</p>`);
  });

  routes.get(
    `${LOGIN_PATH}/:token`,
    { schema: { access: "public", summary: "The page that asks to confirm a login", params } },
    async (request, reply) => sendLogin(reply, await findLogin(db, request.params.token)),
  );
  routes.post(
    `${LOGIN_PATH}/:token`,
    { schema: { access: "public", summary: "Confirm a login", params } },
    async (request, reply) => sendLogin(reply, await confirmLogin(db, request.params.token)),
  );
}

function sendLogin(reply: FastifyReply, { mailbox, agent, abilities, confirmedAt }: Login): FastifyReply {
  if (confirmedAt)
    return sendPage(reply, "You are logged in", "<p>You can close this page and go back to the app.</p>");
  const rights = abilities.includes("*") ? "Everything, in all of the account's spaces" : abilities.join(", ");
  const facts = Object.entries({ Account: mailbox, Agent: agent, "It may do": rights });
  const body = `<p>Confirm only if you have just asked to log in, and the app shows this same agent.</p>
<dl>${facts.map(([name, value]) => `<dt>${name}</dt><dd>${escapeHtml(value)}</dd>`).join("")}</dl>
<form method="post"><button>Confirm</button></form>`;
  return sendPage(reply, "Log in to Holdfast", body);
}

function sendPage(reply: FastifyReply, title: string, body: string): FastifyReply {
  return reply.headers(HEADERS).type("text/html; charset=utf-8").send(`<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width">
<title>${title}</title>
<style>${STYLE}</style>
<main><h1>${title}</h1>
${body}</main>
</html>
`);
}
