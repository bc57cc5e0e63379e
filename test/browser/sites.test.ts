import { expect } from "chai";
import { filesAt } from "../edge/support.ts";
import { until } from "../support/helpers.ts";
import { startTwoSites } from "../support/two-sites.ts";
import { journey, openPage, press, sees } from "./support.ts";

// A second site would stay in the shared node's database, and hold bytes that other journeys need.
describe("the web app in a cluster of two sites", () => {
  let sites;
  after(() => sites?.stop());

  async function upload(page, name) {
    await press(page, "Upload");
    await page.locator("input[name=files]").setInputFiles({ name, mimeType: "text/plain", buffer: Buffer.from(name) });
    const dialog = page.getByRole("dialog");
    await dialog.getByLabel("Copies", { exact: true }).fill("0");
    await press(dialog, "Upload");
    await dialog.waitFor({ state: "detached" });
  }

  journey(
    "allows a node that joins, uploads to it as the nearest, and falls back",
    async ({ world, far, near }) => {
      const { gateway, token } = world.node;
      const { rpc } = world.session.network;
      const own = [new URL(rpc).origin, gateway];
      const allowed = async () =>
        (await fetch(world.node.api)).headers.get("content-security-policy").match(/http:[^ ;]+/g);
      expect(await allowed()).to.have.members(own);
      await sites.startEast();
      await until("the policy names the new node", async () => (await allowed()).includes(near.url));
      expect(await allowed()).to.have.members([...own, far, near.url]);

      const { page } = await openPage("/files", { token, cluster: { api: far, gateway, rpc, others: [near.url] } });
      // The page's time limit is its own, and a loaded machine may miss it.
      await until("an upload goes east", async () => {
        await upload(page, `near ${Date.now()}`);
        return filesAt(sites.edge).length > 0 || void (await page.reload());
      });
      await sees(page, /Uploads go to site east · \d+ ms/);

      near.fault = ({ method }) => method === "POST" && "cut";
      await upload(page, "far");
      await sees(page, /Uploads go to site main · \d+ ms/);
      expect((await world.api.call("GET", "/v1/contents", { query: { name: "far" } })).items).to.have.length(1);
    },
    { start: async () => (sites = await startTwoSites()) },
  );
});
