import type { Logger } from "pino";
import { HoldfastError } from "../../formats/errors.ts";
import type { OracleSettings } from "../settings.ts";

export interface Mail {
  to: string;
  subject: string;
  text: string;
}

const PATIENCE_MS = 15_000;

/** Resolves once the SMTP server has taken it. */
export async function sendMail({ smtpUrl, mailFrom }: OracleSettings, log: Logger, mail: Mail): Promise<void> {
  if (smtpUrl === undefined || mailFrom === undefined) {
    throw new HoldfastError("forbidden", "This node sends no mail, so nobody can log in by email.");
  }
  const { createTransport } = await import("nodemailer");
  const { username, hostname } = new URL(smtpUrl);
  // Without this, whoever is on the way can strip STARTTLS and read the password.
  const requireTLS = username !== "" && !["localhost", "127.0.0.1", "[::1]"].includes(hostname);
  const timeouts = { connectionTimeout: PATIENCE_MS, greetingTimeout: PATIENCE_MS, socketTimeout: PATIENCE_MS };
  const transport = createTransport({ url: smtpUrl, requireTLS, ...timeouts });
  try {
    await transport.sendMail({ ...mail, from: mailFrom });
  } catch (error) {
    // Not its message, in which a server may repeat what it was sent.
    const { code, command, responseCode } = error as { code?: string; command?: string; responseCode?: number };
    log.error({ code, command, responseCode }, "Could not send mail through smtp_url");
    throw new HoldfastError("mail-failed", "The node could not send the email; try again later.");
  } finally {
    transport.close();
  }
}
