import { once } from "node:events";
import {
  type BackendFactory,
  type ConnectionOptions,
  createPostgresBackend,
  createRedisBackend,
  type RedisQueueBackend,
  runMigrations,
} from "bullmq";
import pg from "pg";
import { describeError, HoldfastError } from "../../formats/errors.ts";
import { PreparingClient } from "./preparing-client.ts";

/** What BullMQ's queues and workers share. */
export interface QueueBackend {
  connection: ConnectionOptions;
  factory: BackendFactory<RedisQueueBackend>;
  close(): Promise<void>;
}

/** Besides the one on which each worker listens. */
const QUERY_CONNECTIONS = 4;

export async function openQueueBackend(
  url: string,
  workers: number,
  onError: (error: Error) => void,
): Promise<QueueBackend> {
  const { protocol = "", host } = URL.parse(url) ?? {};
  const isPostgres = /^postgres(ql)?:$/.test(protocol);
  if (!isPostgres && !/^rediss?:$/.test(protocol)) {
    throw new HoldfastError("bad-queue-url", "The queue's URL must start with postgres:// or redis://.");
  }
  try {
    return await (isPostgres ? openPostgres(url, workers, onError) : openRedis(url, onError));
  } catch (error) {
    throw new HoldfastError("queue-unavailable", `Cannot open the job queue at ${host}: ${describeError(error)}.`);
  }
}

async function openPostgres(url: string, workers: number, onError: (error: Error) => void): Promise<QueueBackend> {
  const pool = new pg.Pool({
    Client: PreparingClient,
    connectionString: url,
    max: workers + QUERY_CONNECTIONS,
    connectionTimeoutMillis: 30_000,
    // A new connection has to compile the queue's functions again.
    idleTimeoutMillis: 60_000,
    keepAlive: true,
    // A lost job is enqueued again, so no commit here needs to wait for the disk.
    options: "-c search_path=bullmq -c synchronous_commit=off",
  });
  // Every queue and worker adds a listener.
  pool.setMaxListeners(2 * workers + 1);
  pool.on("error", onError);
  pool.on("connect", (client) => client.on("error", () => undefined));
  try {
    const client = await pool.connect();
    await runMigrations(client).finally(() => client.release());
  } catch (error) {
    await pool.end();
    throw error;
  }
  return {
    // BullMQ's classes are typed for Redis unless the backend is known when compiling.
    connection: pool as unknown as ConnectionOptions,
    factory: createPostgresBackend as unknown as QueueBackend["factory"],
    close: () => pool.end(),
  };
}

async function openRedis(url: string, onError: (error: Error) => void): Promise<QueueBackend> {
  const { Redis } = await import("ioredis");
  const redis = new Redis(url, { lazyConnect: true, maxRetriesPerRequest: null });
  redis.setMaxListeners(0);
  try {
    // The event names the cause; a failed connect() says only that the connection closed.
    await Promise.all([once(redis, "ready"), redis.connect()]);
  } catch (error) {
    redis.disconnect();
    throw error;
  }
  redis.on("error", onError);
  return { connection: redis, factory: createRedisBackend, close: () => Promise.resolve(redis.disconnect()) };
}
