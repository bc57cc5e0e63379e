import { expect } from "chai";
import * as fc from "fast-check";
import { Migrator, sql } from "kysely";
import { searchContents } from "../../oracle/collections/search.ts";
import { casesOf } from "../../oracle/contents/letter-case.ts";
import { listContents } from "../../oracle/contents/list.ts";
import { shortlistNamed, shortlistOf } from "../../oracle/contents/narrow.ts";
import { listPins } from "../../oracle/pins/records.ts";
import { connectDatabase, openDatabase } from "../../store/database.ts";
import { loadMigrations, migrate } from "../../store/migrate.ts";
import { emptyDatabase } from "../support/database.ts";
import { testLog } from "../support/helpers.ts";
import { addHeld, insert } from "./garbage-support.ts";
import { rawBlock } from "./support.ts";

/** Letters with odd cases or accents, and what is special to LIKE, regular expressions and tsquery. */
const LETTERS = [
  ..."abAB12 .%_\\'\":*&|!([$^ßẞsSſiIİıkK\u212aσςΣéÉeжЖᾳǅაᲐ中😀\n",
  "e\u0301",
  "\u0307",
  "ss",
  "\u1112\u1161",
];
const text = (maxLength) => fc.string({ unit: fc.constantFrom(...LETTERS), maxLength });
const NAMES = ["", "x".repeat(254) + "y", "ﬃ".repeat(255), ...(await fc.sample(text(30), { seed: 1, numRuns: 120 }))];
const CHANGES = [
  (part) => part,
  (part) => part.toUpperCase(),
  (part) => part.toLowerCase(),
  (part) => part.normalize("NFC"),
  (part) => part.normalize("NFD"),
];
const partOfName = fc
  .tuple(fc.constantFrom(...NAMES), fc.nat(), fc.integer({ min: 1, max: 20 }), fc.constantFrom(...CHANGES))
  .map(([name, from, length, change]) => change([...name].splice(from % [...name].length, length).join("")));
const PAGE = { limit: 1000, offset: 0 };
const idsOf = ({ items }) => items.map(({ id }) => id);

/** Whether the text has the term with one of the given spellings for each letter. */
function has(whole, term, spell, [start, end] = ["", ""]) {
  const letters = Array.from(term, (letter) => `(?:${spell(letter).map(RegExp.escape).join("|")})`);
  return new RegExp(start + letters.join("") + end, "u").test(whole);
}
const anyCase = (letter) => [letter, letter.toLowerCase(), letter.toUpperCase(), letter.toUpperCase().toLowerCase()];
const oneLetter = (letter) => anyCase(letter).filter((each) => [...each].length === 1);
const PIN_MATCHES = {
  exact: (name, term) => name === term,
  iexact: (name, term) => has(name, term, oneLetter, ["^", "$"]),
  partial: (name, term) => name.includes(term),
  ipartial: (name, term) => has(name, term, oneLetter),
};

describe("searching through the index of names", () => {
  let db, url, tags;
  /** Of project 1, newest first. */
  const contents = [];
  const add = (name, projectId) =>
    addHeld(db, { root: rawBlock(8, name).cid, pieces: [], size: 1 }, { state: "stored" }, { name, projectId });

  // Half of the names are stored by the release that had no index.
  before(async () => {
    url = await emptyDatabase();
    db = connectDatabase(url, testLog);
    const migrator = new Migrator({ db, provider: { getMigrations: loadMigrations } });
    expect((await migrator.migrateTo("032-counts")).error).to.equal(undefined);
    await insert(db, "projects", { name: "other" });
    for (const [at, name] of NAMES.entries()) {
      if (at === NAMES.length >> 1) await migrate(db, testLog);
      contents.unshift({ ...(await add(name, 1)), tags: [] });
      if (at % 4 === 0) await add(name, 2);
    }
    const texts = [
      { name: "ab", description: "Ж ß" },
      { name: "12", description: "" },
    ];
    tags = await Promise.all(texts.map((tag) => insert(db, "tags", { ...tag, key: tag.name, projectId: 1 })));
    for (const [at, content] of contents.entries()) {
      content.tags = tags.filter((_, index) => at % (5 + index) === 0);
      for (const tag of content.tags) await insert(db, "taggings", { tagId: tag.id, contentId: content.id });
    }
  });
  after(() => db.destroy());

  const term = fc.oneof(partOfName, partOfName, text(2), fc.constantFrom(...NAMES)).filter(Boolean);
  const paging = fc.record({ limit: fc.constantFrom(2, 1000), offset: fc.constantFrom(0, 0, 1, 3) });
  function expectPage(page, all, { limit, offset }) {
    expect([page.total, idsOf(page)]).to.deep.equal([all.length, idsOf({ items: all }).slice(offset, offset + limit)]);
  }
  const check = (...parts) => fc.assert(fc.asyncProperty(...parts), { seed: 1, numRuns: 120 });

  it("lists what comparing every name does", () =>
    check(term, paging, async (name, page) => {
      const { rows } = await sql`
        select id from contents where project_id = 1
          and strpos(lower(name collate "und-x-icu"), lower(${name}::text collate "und-x-icu")) > 0
        order by created_at desc`.execute(db);
      expectPage(await listContents(db, 1, { name, ...page }), rows, page);
    }));

  it("lists the pins that comparing every name does", () =>
    check(term, fc.constantFrom(...Object.keys(PIN_MATCHES)), paging, async (name, match, { limit }) => {
      const all = contents.filter((content) => PIN_MATCHES[match](content.name, name));
      expectPage(await listPins(db, 1, { name, match, status: ["pinned"], limit }), all, { limit, offset: 0 });
    }));

  it("finds by keyword what comparing every name, tag, ID and CID does", () => {
    const refs = contents.flatMap(({ id, cid }) => [`${id}`, `${id + 1}`, `0${id}`, cid]);
    const words = fc.oneof(term, term, fc.constantFrom(...refs), fc.constantFrom("AB", "ж", "2 a", "9".repeat(30)));
    return check(words, fc.constantFrom(undefined, undefined, "ab"), paging, async (q, tag, page) => {
      const meets = (content, word) =>
        [`${content.id}`, content.cid].includes(word) ||
        [content.name, ...content.tags.flatMap(({ name, description }) => [name, description])].some((each) =>
          has(each.normalize("NFC"), word, anyCase),
        );
      const all = contents
        .filter((content) => tag === undefined || content.tags.includes(tags[0]))
        .filter((content) => (q.normalize("NFC").match(/\S+/g) ?? []).every((word) => meets(content, word)));
      expectPage(await searchContents(db, 1, { q, tag, ...page }), all, page);
    });
  });

  it("asks the index only for letters whose every case it folds alike", async () => {
    const cased = Array.from({ length: 0x1f000 }, (_, code) => String.fromCodePoint(code)).filter(
      (letter) => casesOf(letter).length > 1,
    );
    const pairs = cased.flatMap((letter) => casesOf(letter).map((other) => [letter, other]));
    const { rows } = await sql`
      select distinct pair->>0 as letter from jsonb_array_elements(${JSON.stringify(pairs)}::jsonb) as pair
      where upper(lower((pair->>0) collate "und-x-icu")) <> upper(lower((pair->>1) collate "und-x-icu"))
    `.execute(db);
    for (const letter of ["ა", ...rows.map((row) => row.letter)]) {
      expect(await shortlistNamed(db, 1, letter), letter).to.equal(undefined);
    }
  });

  it("shortlists only the project's own, under their present names", async () => {
    const [own, other] = [await add("Zürich Отчёт.pdf", 1), await add("Zürich Отчёт.pdf", 2)];
    for (const part of ["z", "ZÜ", "отчёт.PDF"]) expect(await shortlistNamed(db, 1, part)).to.deep.equal([own.id]);
    await db.updateTable("contents").set({ name: "Genève" }).where("id", "=", own.id).execute();
    expect(await shortlistNamed(db, 1, "zü")).to.deep.equal([]);
    expect(await shortlistNamed(db, 1, "NÈV")).to.deep.equal([own.id]);
    expect(await shortlistNamed(db, 2, "zü")).to.deep.equal([other.id]);
  });

  it("gives no shortlist, rather than part of one, when many match", async () => {
    const { id: projectId } = await insert(db, "projects", { name: "alike" });
    for (let n = 0; n < 20; n++) await add(`photo-${n}`, projectId);
    expect(await shortlistNamed(db, projectId, "photo")).to.equal(undefined);
    expect(await listContents(db, projectId, { name: "photo", limit: 1, offset: 0 })).to.include({ total: 20 });
    const named = async (most) =>
      (await sql`select contents_named(${projectId}, '-1', ${most}) as ids`.execute(db)).rows[0].ids;
    expect(await named(11)).to.have.length(11);
    expect(await named(10)).to.equal(null);
    expect(await shortlistOf(db, sql`select generate_series(1, 30000)`)).to.equal(undefined);
  });

  it("goes without the index in a database that cannot fold case", async () => {
    await sql`create database not_unicode template template0 encoding 'SQL_ASCII'`.execute(db);
    await using plain = await openDatabase(new URL("not_unicode", url).href, testLog);
    const { id } = await addHeld(plain, { root: "a", pieces: [], size: 1 }, {}, { name: "Été.txt" });
    const found = await listPins(plain, 1, { name: ".TXT", match: "ipartial", status: ["pinned"], ...PAGE });
    expect(idsOf(found)).to.deep.equal([id]);
  });
});
