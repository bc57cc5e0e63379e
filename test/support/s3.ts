import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { AwsClient } from "aws4fetch";
import { findPorts } from "../../cli/ports.ts";
import { quickFolder, until } from "./helpers.ts";

const onPath = (process.env.PATH ?? "").split(delimiter).map((folder) => join(folder, "minio"));
export const MINIO = process.env.HOLDFAST_MINIO || onPath.find(existsSync);

/** As `describe`, for a suite that needs an S3 server. */
export function describeWithS3(title, body) {
  if (MINIO) describe(title, body);
  else describe.skip(`${title} (needs minio on PATH, or in HOLDFAST_MINIO)`, body);
}

/** MinIO on loopback. After `stop`, `start` brings it back at the same port with the same objects. */
export async function startS3() {
  const dir = quickFolder();
  const { port } = await findPorts(dir, 0, { port: "127.0.0.1" });
  const endpoint = `http://127.0.0.1:${port}`;
  const [accessKeyId, secretAccessKey] = ["holdfast-test", "only-for-this-test-server"];
  const client = new AwsClient({ accessKeyId, secretAccessKey, service: "s3", region: "us-east-1" });
  const call = (method, path, body?) => client.fetch(endpoint + path, { method, body });
  let child, exited;
  let buckets = 0;
  const kill = () => child.kill("SIGKILL");

  async function start() {
    const env = { HOME: dir, MINIO_ROOT_USER: accessKeyId, MINIO_ROOT_PASSWORD: secretAccessKey };
    child = spawn(MINIO, ["server", "--quiet", "--address", `127.0.0.1:${port}`, join(dir, "data")], {
      env: { ...env, MINIO_UPDATE: "off", MINIO_BROWSER: "off", MINIO_CI_CD: "on" },
      stdio: "ignore",
    });
    exited = once(child, "exit");
    process.once("exit", kill);
    await until("MinIO serves", async () => (await fetch(`${endpoint}/minio/health/cluster`)).ok);
  }
  await start();

  return {
    ...{ endpoint, call, start },
    async stop() {
      process.off("exit", kill);
      kill();
      await exited;
    },
    /** A new bucket, as a node's settings and as its variables. */
    async newStore() {
      const bucket = `store-${++buckets}`;
      const made = await call("PUT", `/${bucket}`);
      if (!made.ok) throw new Error(await made.text());
      const contentStore = `s3://${bucket}/some/prefix`;
      return {
        bucket,
        settings: { contentStore, s3Endpoint: endpoint, s3AccessKey: accessKeyId, s3SecretKey: secretAccessKey },
        env: {
          HOLDFAST_CONTENT_STORE: contentStore,
          HOLDFAST_S3_ENDPOINT: endpoint,
          HOLDFAST_S3_ACCESS_KEY: accessKeyId,
          HOLDFAST_S3_SECRET_KEY: secretAccessKey,
        },
      };
    },
  };
}
