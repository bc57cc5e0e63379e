import { promisify } from "node:util";
import { multiaddr } from "@multiformats/multiaddr";
import { expect } from "chai";
import { guardedDnsaddr, guardedLookup } from "../../../oracle/network/dns.ts";
import { addressScope, LOCAL_POLICY, multiaddrRefusal, urlRefusal } from "../../../oracle/network/guard.ts";
import { rejection } from "../../support/helpers.ts";

const PUBLIC_ONLY = { allowPrivate: false, allowPublic: true };
const EVERYWHERE = { allowPrivate: true, allowPublic: true };

// Nothing in this file opens a socket.
describe("address guard", () => {
  const scopes = {
    public: ["1.2.3.4", "172.32.0.1", "2a00:1450::1", "::ffff:1.2.3.4", "64:ff9b::102:304", "2002:102:304::1"],
    private: ["127.0.0.1", "127.9.9.9", "10.0.0.1", "172.16.0.1", "192.168.1.1", "100.64.0.1", "::1", "fd00::1"].concat(
      ["::ffff:127.0.0.1", "::ffff:a00:1"],
    ),
    reserved: ["0.0.0.0", "169.254.1.1", "224.0.0.1", "240.0.0.1", "255.255.255.255", "198.18.0.1", "192.0.2.1"].concat(
      ["::", "fe80::1", "fec0::1", "ff02::1", "2001:db8::1", "2001::1", "::7f00:1", "::ffff:169.254.1.1"],
      ["64:ff9b::7f00:1", "64:ff9b:1::102:304", "2002:a00:1::1", "not an address"],
    ),
  };
  for (const [scope, addresses] of Object.entries(scopes)) {
    it(`knows ${scope} addresses in all their forms`, () => {
      for (const address of addresses) expect(addressScope(address), address).to.equal(scope);
    });
  }

  it("sees through other spellings of loopback in URLs", () => {
    const hosts = [
      "127.1",
      "0x7f.1",
      "2130706433",
      "0177.0.0.1",
      "[::1]",
      "[::ffff:7f00:1]",
      "LOCALHOST.",
      "a.localhost",
    ];
    for (const host of hosts) {
      expect(urlRefusal(`http://${host}/`, PUBLIC_ONLY), host).to.match(/private address|this machine/);
      expect(urlRefusal(`http://${host}/`, LOCAL_POLICY), host).to.equal(undefined);
    }
  });

  it("refuses credentials, other schemes and link-local addresses under any policy", () => {
    expect(urlRefusal("http://user:secret@example.com/", EVERYWHERE)).to.contain("password").and.not.contain("secret");
    expect(urlRefusal("file:///tmp/piece", EVERYWHERE)).to.contain("only http");
    expect(urlRefusal("http://169.254.1.1/", EVERYWHERE)).to.contain("link-local");
    expect(urlRefusal("piece", EVERYWHERE)).to.contain("not a URL");
  });

  it("keeps the local policy off the internet", () => {
    expect(urlRefusal("https://example.com/", LOCAL_POLICY)).to.contain("DNS");
    expect(urlRefusal("https://1.2.3.4/", LOCAL_POLICY)).to.contain("public address");
    expect(urlRefusal("https://example.com/", PUBLIC_ONLY)).to.equal(undefined);
  });

  it("judges every host in a multiaddr", () => {
    const refusal = (text) => multiaddrRefusal(multiaddr(text), PUBLIC_ONLY);
    expect(refusal("/dns/example.com/tcp/443/wss")).to.equal(undefined);
    expect(refusal("/ip4/1.2.3.4/tcp/1")).to.equal(undefined);
    expect(refusal("/ip6/::ffff:10.0.0.1/tcp/1")).to.contain("private");
    expect(refusal("/dns4/127.0.0.1/tcp/1")).to.contain("private");
    expect(refusal("/dns4/localhost/tcp/1")).to.contain("this machine");
    expect(refusal("/ip4/1.2.3.4/tcp/443/tls/sni/10.0.0.1/ws")).to.contain("private");
    expect(refusal("/unix/%2Ftmp%2Fsocket")).to.contain("Unix");
    expect(refusal("/tcp/1")).to.contain("host");
  });
});

describe("guarded name resolution", () => {
  function resolverOf(zone) {
    const asked = [];
    const answer = async (name) => (asked.push(name), zone[name] ?? []);
    return { asked, addresses: answer, textRecords: answer };
  }
  const lookUp = (name, policy, resolver) => promisify(guardedLookup(policy, resolver))(name, { all: true });

  it("drops the private addresses of a name", async () => {
    const resolver = resolverOf({ "mixed.test": ["10.0.0.1", "1.2.3.4"], "inside.test": ["10.0.0.1"] });
    expect(await lookUp("mixed.test", PUBLIC_ONLY, resolver)).to.deep.equal([{ address: "1.2.3.4", family: 4 }]);
    expect(await rejection(lookUp("inside.test", PUBLIC_ONLY, resolver))).to.include({ code: "address-refused" });
  });

  it("makes no query at all under the local policy", async () => {
    const resolver = resolverOf({});
    expect(await lookUp("localhost", LOCAL_POLICY, resolver)).to.deep.include({ address: "127.0.0.1", family: 4 });
    expect(await rejection(lookUp("a.test", LOCAL_POLICY, resolver))).to.include({ code: "address-refused" });
    expect(await guardedDnsaddr(LOCAL_POLICY, resolver).resolve(multiaddr("/dnsaddr/a.test"), {})).to.be.empty;
    expect(resolver.asked).to.be.empty;
  });

  it("follows dnsaddr records, but not round a loop for ever", async () => {
    const resolver = resolverOf({
      "_dnsaddr.a.test": ["dnsaddr=/dnsaddr/b.test", "dnsaddr=/nonsense", "other text"],
      "_dnsaddr.b.test": ["dnsaddr=/ip4/1.2.3.4/tcp/1", "dnsaddr=/dnsaddr/a.test"],
    });
    const found = await guardedDnsaddr(PUBLIC_ONLY, resolver).resolve(multiaddr("/dnsaddr/a.test"), {});
    expect([...new Set(found.map(String))]).to.deep.equal(["/ip4/1.2.3.4/tcp/1"]);
    expect(resolver.asked).to.have.lengthOf.at.most(8);
  });
});
