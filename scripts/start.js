// `npm start`: sets up, then runs `holdfast demo`.
import { setup } from "./setup.js";

setup();
// npm runs scripts in the package's folder, but a path is meant from where the person typed it.
process.chdir(process.env.INIT_CWD ?? ".");
process.argv.splice(2, 0, "demo");
await import("../bin/holdfast.js");
