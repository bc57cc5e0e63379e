// Mocha passes over a rejection that nothing handles, but it ends a node. This fails the suite in which one happens.
const seen = [];
let during = "the start";
process.on("unhandledRejection", (reason) => seen.push({ reason, during }));

export const mochaHooks = {
  beforeEach() {
    during = this.currentTest.fullTitle();
  },
  afterAll() {
    const lines = seen.map(({ reason, during }) => `During or after "${during}": ${reason?.stack ?? reason}`);
    if (lines.length > 0) throw new Error(["Nothing handled these rejections.", ...new Set(lines)].join("\n"));
  },
};
