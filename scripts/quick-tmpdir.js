import { readFileSync, statfsSync } from "node:fs";
import { freemem, tmpdir } from "node:os";

const IN_MEMORY = "/dev/shm";
const ROOM = 6 * 1024 ** 3;

/** Where throw-away files cost least: in memory if there is ample room and programs may run there, else on disk. */
export function quickTmpdir() {
  try {
    const mount = readFileSync("/proc/mounts", "utf8")
      .split("\n")
      .findLast((line) => line.split(" ")[1] === IN_MEMORY);
    const { bavail, bsize } = statfsSync(IN_MEMORY);
    const room = Math.min(bavail * bsize, process.availableMemory?.() ?? freemem());
    return / rw,/.test(mount) && !mount.includes("noexec") && room > ROOM ? IN_MEMORY : tmpdir();
  } catch {
    return tmpdir();
  }
}
