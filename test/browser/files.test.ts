import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect } from "chai";
import { until } from "../support/helpers.ts";
import { checkPage, journey, MARKUP, newProject, openPage, operatorOf, press, screenshot, sees } from "./support.ts";

/** "%41" would turn into "A" if it were decoded once too often. */
const ODD = 'été %41 #?.. "q" \u200fשלום';
const TAG = `${MARKUP} a/b %41`;

const fileOf = (name, text = name) => ({ name, mimeType: "text/plain", buffer: Buffer.from(text) });
const link = (within, name) => within.getByRole("link", { name, exact: true }).first();
const textAt = async (url) => (await fetch(url)).text();
const contentsOf = async (api) => (await api.call("GET", "/collections/search")).items;

/** Fills in the open dialog and presses one of its buttons. */
async function answer(page, button, fields = {}) {
  const dialog = page.getByRole("dialog");
  for (const [label, text] of Object.entries(fields)) await dialog.getByLabel(label, { exact: true }).fill(text);
  await press(dialog, button);
}

/** The same, for an answer that closes the dialog. */
async function finish(page, button, fields = {}) {
  await answer(page, button, fields);
  await page.getByRole("dialog").waitFor({ state: "detached" });
}

async function copied(page, button) {
  await page.evaluate(() => navigator.clipboard.writeText(""));
  await press(page, button);
  return until("it is copied", () => page.evaluate(() => navigator.clipboard.readText()));
}

describe("files in the web app", () => {
  let folder;
  before(() => (folder = mkdtempSync(join(tmpdir(), "holdfast-files-"))));
  after(() => rmSync(folder, { recursive: true, force: true }));

  journey("uploads, searches, tags, commits, shares and removes", async (dev) => {
    const { name: project, token, api } = await newProject(dev);
    const { page } = await openPage("/files", { token });
    await sees(page, "Nothing here yet");
    await screenshot(page, "files-empty");

    await press(page, "Upload");
    await page.locator("input[name=files]").setInputFiles([fileOf(MARKUP), fileOf(ODD), fileOf("a\u202egpj.exe")]);
    await screenshot(page, "files-upload");
    await finish(page, "Upload", { Copies: "0" });
    await sees(page, "a‹U+202E›gpj.exe");
    const [, odd, markup] = await contentsOf(api);
    expect([odd.name, markup.name, odd.target]).to.deep.equal([ODD, MARKUP, 0]);
    const download = await fetch(await link(page, `Download ${ODD}`).getAttribute("href"));
    expect(download.url).to.include(`${dev.gateway}/ipfs/${odd.cid}?`);
    expect(decodeURIComponent(download.headers.get("content-disposition").split("''")[1])).to.include("%41 #?..");
    expect(await download.text()).to.equal(ODD);

    await page.getByLabel(`Select ${MARKUP}`).check();
    await page.getByLabel(`Select ${ODD}`).check();
    await press(page, "Tags");
    await finish(page, "Save", { "Add a tag": TAG });
    await sees(page, link(page, TAG));
    await checkPage(page, "files-contents");

    await page.getByRole("searchbox").fill("été %41");
    await link(page, MARKUP).waitFor({ state: "detached" });
    await page.reload();
    await sees(page, link(page, ODD));
    expect(await page.getByRole("searchbox").inputValue()).to.equal("été %41");
    expect(await page.locator("tbody tr").count()).to.equal(1);

    await press(page, `Share ${ODD}`);
    await answer(page, "Make the link", { Name: project });
    const url = await copied(page, "Copy link");
    await screenshot(page, "files-shared");
    expect(await textAt(url)).to.equal(ODD);
    await finish(page, "Done");

    await link(page, TAG).click();
    await press(page, "Commit");
    await finish(page, "Commit", { Copies: "0" });
    await sees(page, "Browse the folder");
    await screenshot(page, "files-tag");
    await press(page, "Download");
    const [archive] = await Promise.all([page.waitForEvent("download"), finish(page, "Download")]);
    expect(readFileSync(await archive.path(), "utf8"))
      .to.include(ODD)
      .and.include(MARKUP);
    await page.getByLabel(`Select ${MARKUP}`).check();
    await press(page, "Tags");
    await page.getByRole("dialog").getByLabel(TAG).uncheck();
    await finish(page, "Save");
    await sees(page, "Changed since its commit");
    await press(page, "Edit");
    await finish(page, "Save", { Name: "kept" });
    await sees(page, page.getByRole("heading", { name: "kept" }));
    await press(page, "Delete");
    await finish(page, "Delete");
    await sees(page, "No tags yet");

    await link(page, "Names").click();
    await link(page, project).click();
    await press(page, "Move");
    await page.getByRole("radio", { name: markup.cid.slice(-6) }).check();
    await screenshot(page, "files-move-name");
    await finish(page, "Move");
    expect(await textAt(url)).to.equal(MARKUP);
    await sees(page, "Version 2");
    await screenshot(page, "files-name");
    await press(page, "Clear");
    await finish(page, "Clear");
    expect((await fetch(url)).status).to.equal(404);

    await link(page, "Files").click();
    await press(page, `Rename ${ODD}`);
    await finish(page, "Rename", { Name: ".." });
    await press(page, "Share ..");
    await answer(page, "Make the link", { Name: project });
    await finish(page, "Done");
    await press(page, "Remove ..");
    await sees(page, `Shared as ${project}`);
    await screenshot(page, "files-remove");
    await finish(page, "Remove");
    expect((await contentsOf(api)).map(({ id }) => id))
      .to.have.length(3)
      .and.not.include(odd.id);
  });

  journey("gathers a folder's changes into one new version, which its tags and names follow", async (dev) => {
    const { name: project, token, api } = await newProject(dev);
    const many = Array.from({ length: 55 }, (_, index) => `many/${100 + index}.txt`);
    for (const path of [`${ODD}/${MARKUP}`, "old.txt", "index.txt", "many/.env", ...many]) {
      mkdirSync(dirname(join(folder, "site", path)), { recursive: true });
      writeFileSync(join(folder, "site", path), path);
    }
    const { page } = await openPage("/files", { token });
    await press(page, "Upload");
    await page.locator("input[name=folder]").setInputFiles(join(folder, "site"));
    await sees(page, "This includes 1 hidden file");
    await finish(page, "Upload", { Copies: "0" });
    const [old] = await contentsOf(api);
    await api.call("POST", `/collections/tag/live/${old.id}`);
    await api.call("POST", "/v1/names", { json: { name: project, content: old.id } });
    await api.send("/v1/uploads/file?replicas=0&name=logo.txt", { method: "POST", body: "a logo" });

    await link(page, "site").click();
    await link(page, "many").click();
    await press(page, "Next page");
    await press(page, "Remove 154.txt");
    await link(page, "site").click();
    // Twice, before the folder has been read again.
    const reading = Promise.withResolvers<void>();
    await sees(page, "old.txt");
    await page.route("**/v1/directories/*", (route) => reading.promise.then(() => route.continue()));
    await press(page, "Remove old.txt");
    await press(page, "Remove old.txt");
    reading.resolve();
    await page.unrouteAll({ behavior: "wait" });
    await sees(page, "2 unsaved changes");
    await press(page, "Undo");
    await press(page, `Move or rename ${ODD}`);
    await answer(page, "Move", { "New path": "old.txt/" });
    await sees(page, "is not a folder");
    await answer(page, "Move", { "New path": "../up" });
    await sees(page, 'cannot have a ".." step');
    await finish(page, "Move", { "New path": "/docs/" });
    await press(page, "Add files");
    await page.locator("input[name=files]").setInputFiles([fileOf("index.txt", "newer"), fileOf(ODD)]);
    await finish(page, "Replace");
    await sees(page, "replaced");
    await checkPage(page, "files-folder");

    await link(page, "docs").click();
    await link(page, ODD).click();
    expect(await textAt(await link(page, `Open ${MARKUP}`).getAttribute("href"))).to.equal(`${ODD}/${MARKUP}`);
    await press(page, "New folder");
    await finish(page, "Create", { Name: "empty" });
    await press(page, "Add existing");
    await page.getByRole("radio", { name: "logo.txt" }).check();
    await finish(page, "Add");
    expect(await contentsOf(api), "nothing is stored before the save").to.have.length(2);

    await press(page, "Review and save");
    await sees(page, "its tags pass to the new one");
    await screenshot(page, "files-save");
    await finish(page, "Save", { Copies: "0" });
    const [saved, ...others] = await contentsOf(api);
    expect([saved.name, saved.tags, others.map(({ name }) => name)]).to.deep.equal(["site", ["live"], ["logo.txt"]]);
    await page.waitForURL(({ pathname }) => pathname === `/files/content/${saved.id}`);
    await page.reload();
    await sees(page, link(page, "empty"));
    const listed = (path) => api.call<any>("GET", `/v1/directories/${saved.id}`, { query: { path } });
    const namesIn = async (path) => (await listed(path)).items.map(({ name }) => name);
    expect(await namesIn("")).to.have.members(["docs", "index.txt", "many", "old.txt", ODD]);
    expect(await namesIn(`docs/${ODD}`)).to.have.members([MARKUP, "empty", "logo.txt"]);
    expect((await listed("many")).total).to.equal(55);
    expect(await textAt(`${dev.gateway}/ipns/${project}/index.txt`)).to.equal("newer");

    await press(page, "Ask for copies");
    await finish(page, "Ask for copies", { Copies: "1" });
    await sees(page, "of 1 copy");
    const [copy] = await contentsOf(api);
    expect(copy).to.deep.include({ cid: saved.cid, target: 1, tags: ["live"] });
    await api.call("DELETE", `/v1/contents/${copy.id}`);
  });

  journey("lets the operator make a project and keys, and tells each key what it may do", async (dev) => {
    const project = `made-${Date.now().toString(36)}`;
    const { page } = await openPage("/projects/all", { token: dev.token });
    await press(page, "New project");
    await finish(page, "Create", { Name: project, Quota: "1 GiB" });
    await press(page, "Set the quota");
    await finish(page, "Save", { Quota: "1 KiB" });
    await sees(page, "0 B of 1 KiB");
    await press(page, "New key");
    await page.getByLabel("Write", { exact: true }).check();
    await screenshot(page, "files-new-key");
    await answer(page, "Create the key", { Label: MARKUP, "Expires in": "2d", "Content limit": "1 MiB" });
    const token = await copied(page, "Copy key");
    await finish(page, "Done");
    await sees(page, "in 2 days");
    expect(await page.content()).to.not.include(token);
    await checkPage(page, "files-keys");

    const { page: holder } = await openPage("/files", { token });
    await sees(holder, "This key may only write");
    await holder.locator("input[name=files]").setInputFiles([fileOf("fits"), fileOf("large", "x".repeat(2000))]);
    await holder.getByLabel("Copies").fill("0");
    await press(holder, "Upload");
    await sees(holder, "Uploaded fits");
    await sees(holder, holder.getByRole("alert").filter({ hasText: "quota" }));
    await screenshot(holder, "files-write-only");
    await link(holder, "Project").click();
    await sees(holder, /^[1-9]\d* B of 1 KiB/);

    await press(page, `Revoke ${MARKUP}`);
    await finish(page, "Revoke");
    await holder.reload();
    await press(holder, "Enter a key");
    const reader = await operatorOf(dev, project).call<any>("POST", "/v1/keys", { json: { access: "read" } });
    await finish(holder, "Sign in", { "Key or token": reader.token });
    await link(holder, "Contents").click();
    await sees(holder, "This key may only read");
    await sees(holder, link(holder, "Download fits"));
    expect(await holder.getByRole("button", { name: /^(Upload|Remove|Rename)/ }).count()).to.equal(0);
  });
});
