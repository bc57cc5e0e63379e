/** An outbox in a process of its own, for tests that kill it. */
import { pino } from "pino";
import { privateKeyToAccount } from "viem/accounts";
import { createLotus } from "../../../chain/lotus.ts";
import { startOutbox } from "../../../oracle/outbox/sender.ts";
import { openDatabase } from "../../../store/database.ts";

const { databaseUrl, rpcUrl, privateKey, ...settings } = JSON.parse(process.env.OUTBOX);
const log = pino({ level: "silent" });
const db = await openDatabase(databaseUrl, log);
const account = privateKeyToAccount(privateKey);
await startOutbox({ db, log, account, lotus: createLotus(rpcUrl), maxFeePerGas: 10n ** 9n, ...settings });
