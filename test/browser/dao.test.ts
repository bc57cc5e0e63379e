import { randomUUID } from "node:crypto";
import { expect } from "chai";
import { createWalletClient, http } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { dataDAOAbi, formatFil, parseFil } from "../../client/index.ts";
import { checkPage, journey, MARKUP, newProject, openPage, press, rpc, screenshot, sdkOf, sees } from "./support.ts";

/** The first three accounts are the members. */
const STRANGER = 3;

const follow = (within, name) => within.getByRole("link", { name, exact: true }).first().click();
const exactCost = (page) =>
  page.locator(".fact", { hasText: "Cost to the treasury" }).locator("[title]").getAttribute("title");

async function propose(page) {
  await press(page, "Propose");
  await page.waitForURL(/\/proposals\/\d+$/);
  return Number(page.url().split("/").at(-1));
}

describe("the DAO's pages", () => {
  journey("take a file and a payment from proposal through votes to execution", async (dev) => {
    const [first, second] = await Promise.all([0, 1].map(async (account) => (await sdkOf(dev, account)).dao()));
    const { token } = await newProject(dev);
    const { page, wallet } = await openPage("/dao/propose", { wallet: { account: STRANGER }, token });
    const stranger = wallet.address;

    const text = `The survey ${randomUUID()}`;
    await page
      .locator("input[name=files]")
      .setInputFiles({ name: "survey.txt", mimeType: "text/plain", buffer: Buffer.from(text) });
    await page.getByLabel("Description").fill(MARKUP);
    const quoted = await exactCost(page);
    await checkPage(page, "dao-propose");
    wallet.rejectNext();
    await press(page, "Propose");
    await sees(page, "You declined the request in your wallet.");
    const keep = await propose(page);
    const kept = await first.proposal(keep);
    expect(kept).to.include({ kind: "add-cid", proposer: stranger, description: MARKUP });
    expect(formatFil(kept.amount)).to.equal(quoted);
    await sees(page, MARKUP);
    await sees(page, "nobody may vote on their own");
    const link = await page.getByRole("link", { name: /^Open/ }).getAttribute("href");
    expect(await (await fetch(link)).text()).to.equal(text);

    await wallet.useAccount(4);
    await sees(page, "Your account is not a member of this DAO, so you cannot vote");
    await wallet.useAccount(0);
    // The RPC fails once the vote is mined, as its result is being read.
    const signed = wallet.sent.length;
    await page.route(`${dev.rpc}**`, (route) =>
      wallet.sent.length > signed && route.request().postData()?.includes("eth_call")
        ? route.abort()
        : route.continue(),
    );
    await press(page, "Vote for");
    await sees(page, /Transaction 0x\w+ went through/);
    await page.unrouteAll({ behavior: "wait" });
    await sees(page, "You voted for it.");
    await sees(page, "It needs 1 more vote");
    await wallet.useAccount(1);
    await sees(page, page.getByRole("button", { name: "Vote for" }));
    await checkPage(page, "dao-proposal");

    // The same member votes elsewhere while the wallet is still asking.
    const answer = wallet.hold();
    await press(page, "Vote against");
    await sees(page, "Confirm the transaction in your wallet.");
    await second.vote(keep, true);
    answer();
    await sees(page, page.getByRole("alert").getByText("The wallet has voted on this proposal already."));
    await sees(page, "2 for, 0 against");
    expect(await page.getByRole("button", { name: "Execute" }).count()).to.equal(0);
    await screenshot(page, "dao-lost-race");

    // All that the treasury has now, so that it is short once the file is paid for.
    const { treasury } = await first.info();
    await wallet.useAccount(STRANGER);
    await follow(page, "Proposals");
    await follow(page, "New proposal");
    await page.getByLabel("Propose to").selectOption("withdraw");
    await page.getByLabel("Recipient").fill(stranger);
    await page.getByLabel("Amount").fill(formatFil(treasury));
    const pay = await propose(page);
    await Promise.all([first.vote(pay, true), second.vote(pay, true)]);
    await rpc(dev, "Devnet.Advance", (await first.proposal(pay)).closesAt - (await (await sdkOf(dev)).epoch()));

    await follow(page, "Proposals");
    await page.getByLabel("State").selectOption("passed");
    await sees(page, "to execute");
    await follow(page, `#${keep} Keep content`);
    await press(page, "Execute");
    await sees(page, "It passed, and has been executed.");

    await follow(page, "Proposals");
    await sees(page, "Executed");
    await checkPage(page, "dao-proposals");
    await follow(page, `#${pay} Pay from the treasury`);
    await sees(page, /It cannot be executed yet: the treasury is [\d.]+ FIL short/);
    await screenshot(page, "dao-short");
    await press(page, "Add to the treasury");
    expect(parseFil(await page.getByLabel("Amount").inputValue())).to.equal(kept.amount);
    await page.getByLabel("Amount").fill(formatFil(kept.amount + treasury));
    await screenshot(page, "dao-fund");
    await press(page, "Give");
    await press(page, "Execute");
    await press(page, "Collect");
    await sees(page, "You collected");
    expect((await first.info()).treasury).to.equal(treasury);

    await follow(page, "Proposals");
    await follow(page, "Terms");
    await follow(page, "Propose other terms");
    await page.getByLabel("Copies").fill("4");
    const { terms } = await first.proposal(await propose(page));
    expect(terms).to.deep.equal({ ...(await first.info()).terms, replicas: 4 });

    await follow(page, "Proposals");
    await follow(page, "Curated set");
    const { bountyId } = await first.proposal(keep);
    const row = page.getByRole("row").filter({ has: page.locator(`a[href="/bounties/${bountyId}"]`) });
    await sees(row, row.locator(`a[href="/cid/${kept.payloadCid}"]`));
    await sees(row, /^[1-3] of 3$/);
    await checkPage(page, "dao-curated");
  });

  journey("are readable with no wallet, key or RPC, and by a DAO's address", async (dev) => {
    const dao = (await sdkOf(dev, STRANGER)).dao();
    const { address, members } = await dao.info();
    const seedUrl = "javascript:alert(1)";
    const cid = "bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku";
    const { id, amount } = await dao.propose({ kind: "add-cid", cid, size: "17 GiB", seedUrl, description: MARKUP });

    // The contract takes a codec of 2^63 - 1, which a JavaScript number cannot hold.
    const member = createWalletClient({
      account: privateKeyToAccount(dev.accounts[0].privateKey),
      transport: http(dev.rpc),
    });
    const args = ["0x01ffffffffffffffff7f000100", 1n, "0x", "", "An unreadable CID"] as const;
    await member.writeContract({ address, abi: dataDAOAbi, functionName: "proposeCID", args, chain: null } as any);

    // The node as it would describe itself with no DAO of its own and no public RPC.
    const before = (page) =>
      page.route("**/v1/network", async (route) => {
        const network = await (await route.fetch()).json();
        await route.fulfill({
          json: { ...network, rpc: null, contracts: { ...network.contracts, DataDAO: undefined } },
        });
      });
    const { page } = await openPage("/dao", { before });
    await sees(page, "This network has no DAO of its own");
    await screenshot(page, "dao-none");
    await page.getByLabel("The DAO's address").fill(members[0]);
    await page.keyboard.press("Enter");
    await sees(page, "This node has no such DAO");
    await page.getByLabel("The DAO's address").fill(address);
    await page.keyboard.press("Enter");

    await sees(page, "An unreadable CID");
    await follow(page, `#${id} Keep content`);
    await sees(page, "0 of 2 needed");
    await sees(page, /\d+ hours left/);
    await sees(page, MARKUP);
    await sees(page, seedUrl);
    expect(await page.locator("a[href^=javascript]").count()).to.equal(0);

    await follow(page, "Proposals");
    await follow(page, "Members");
    for (const member of members) await sees(page, member);
    await follow(page, "Treasury");
    await sees(page, `#${id} Keep content`);
    await checkPage(page, "dao-treasury");

    await follow(page, "New proposal");
    await page.getByLabel("From a CID").check();
    await page.getByLabel("CID", { exact: true }).fill(cid);
    await page.getByLabel("Size").fill("17 GiB");
    expect(await exactCost(page)).to.equal(formatFil(amount));
  });
});
