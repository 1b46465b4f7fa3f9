import { chromium } from "playwright-core";
import { farmNetwork } from "../../../tools/testbed/demo/farm.js";
import { eventually } from "../../support/cli.js";
import { startFarm } from "./farm.js";
import { startSite } from "./site.js";
import { delivery } from "../../support/store.js";
import { findProgram, needs } from "../../support/needs.js";

const CHROMIUM = findProgram("chromium", "chromium-browser");

const MARKUP = '<img src=x onerror="alert(1)"><b>bold</b>';
const PHONE = { viewport: { width: 320, height: 700 }, colorScheme: "dark" };

needs(CHROMIUM, "install chromium").describe("in Chromium", () => {
  let browser, farm, problems;

  beforeAll(async () => {
    browser = await chromium.launch({ executablePath: CHROMIUM });
    farm = await startFarm(farmNetwork("sliding", 20));
    await farm.runFor(400);
  });
  beforeEach(() => (problems = []));
  afterEach(() => Promise.all(browser.contexts().map((context) => context.close())));
  afterAll(() => browser?.close());

  async function open({ web }, options = {}) {
    const page = await browser.newPage(options);
    page.on("pageerror", (error) => problems.push(error.message));
    page.on("console", (line) => problems.push(line.text()));
    page.on("request", (request) => request.url().startsWith(web.url) || problems.push(request.url()));
    await page.goto(web.url);
    await page.waitForSelector("#slots svg");
    return page;
  }
  const texts = (page, selector) => page.locator(selector).allTextContents();
  const overflowOf = (page) => page.evaluate("document.documentElement.scrollWidth - innerWidth");

  test("it shows the gateway's figures, with no error and nothing from elsewhere", async () => {
    const page = await open(farm);
    await page.waitForSelector("#plots canvas");
    const { loss, sensors, relays } = await farm.get();
    const share = (count) => `${((100 * count) / (loss.direct + loss.recovered + loss.lost)).toFixed(1)}%`;
    expect(await texts(page, "#loss strong")).toEqual([share(loss.recovered + loss.lost), share(loss.lost)]);
    expect(await page.textContent("#duties")).toContain(`${(100 * relays[0].duty).toFixed(2)}% of 10%`);
    expect(await texts(page, ".sensor .lost")).toEqual(sensors.map(({ lost }) => String(lost)));
    expect(await texts(page, "figcaption")).toEqual([
      "temperature, °C",
      "humidity, %",
      "battery, V",
      "signal, dBm",
    ]);
    expect(await page.isVisible("#simulated")).toBe(true);
    expect(problems).toEqual([]);
  });

  test.each(["sliding", "single"])("the %s timeline names what each frame recovered", async (protocol) => {
    const network = farmNetwork(protocol, 20);
    const own = await startFarm(network);
    const byFrame = new Map();
    own.gateway.receiver.on("delivery", ({ message: { via, sensor, seq }, frame }) => {
      const label = `${network.sensors[sensor - 1].name} #${seq}`;
      if (via === "relay") byFrame.set(frame, [...(byFrame.get(frame) ?? []), label].sort());
    });
    await own.runFor(150);
    const page = await open(own);
    const [, ...earlier] = [...byFrame.values()].reverse();
    expect(earlier.length).toBeGreaterThan(1);
    for (const labels of earlier.slice(0, 2)) {
      await page.click("#earlier");
      expect((await texts(page, ".missed.recovered.focus text")).sort()).toEqual(labels);
      expect(labels).toContain((await texts(page, "#equation .recovered"))[0]);
    }
    expect(await page.textContent("#pause")).toBe("Resume");
    expect(problems).toEqual([]);
  });

  test.each([
    ["a desktop", {}],
    ["a phone", PHONE],
  ])(
    "on %s, it shows what is owed, and draws every message that a repair's caption names",
    async (_, screen) => {
      const network = farmNetwork("sliding", 20, { access: "scheduled" });
      const own = await startFarm({
        ...network,
        sensors: network.sensors.map(({ id }) => ({ id, name: `${id} is a very long name` })),
      });
      await own.runFor(190);
      own.cut(["gateway", "backhaul"], 120);
      await own.runFor(160);
      const page = await open(own, screen);
      const { owed } = (await own.get()).relays[0];
      expect(owed).toBeGreaterThan(50);
      expect(await page.textContent("#duties")).toContain(`Owes ${owed} messages`);
      while ((await own.get()).relays[0].owed > owed / 4) await own.runFor(5);
      await page.reload();
      await page.waitForSelector("#equation .recovered");
      const captions = [];
      for (let step = 0; step < 5; step++) {
        const named = (await texts(page, "#equation .recovered")).filter((text) => text.includes("#"));
        const drawn = await texts(page, ".missed.recovered.focus text");
        const essence = (label) => /^(\d+) .*(#\d+)/.exec(label).slice(1).join();
        expect(named.length).toBeGreaterThan(0);
        expect(drawn.map(essence)).toEqual(expect.arrayContaining(named.map(essence)));
        const lefts = await page
          .locator(".focus .box")
          .evaluateAll((boxes) => boxes.map((box) => box.x.baseVal.value));
        expect(Math.min(...lefts)).toBeGreaterThanOrEqual(0);
        captions.push(await page.textContent("#equation"));
        await page.click("#earlier");
      }
      expect(captions.join()).toMatch(/repair of \d+ messagesbrought.*\d+ more/);
      expect(await page.textContent("#slots")).toMatch(/in owned slots of 113 ms/);
      expect(problems).toEqual([]);
    },
  );

  test("it shows each sensor's own fields, its health and the drops, with the readings first on a phone", async () => {
    const site = await startSite();
    for (const sensor of [1, 2, 3]) await site.send(sensor, 0);
    await site.report("sensor", 1, 1, { isInStep: false });
    await site.report("relay", 0, 0, { gaveUp: 17 });
    await site.push({ ...site.direct(4, 0), bytes: site.direct(4, 0).bytes.fill(0, 8) });
    const page = await open(site, PHONE);
    expect((await texts(page, ".sensor .values")).slice(0, 4)).toEqual([
      "temperature -0.1 °Cbattery 3.90 V",
      "temperature -0.2 °Ccount 0",
      "temperature -0.3 °Csoil no value",
      "",
    ]);
    expect(await page.textContent("#findings")).toMatch(/^north has lost its slots: check that beacons/);
    expect(await page.textContent("#duties")).toMatch(/Gave up 17 messages.*battery 3.90 V/);
    expect(await page.textContent("#drops")).toMatch(/1bad-tag.*Use the keys file/);
    const tops = await page
      .locator("section:visible")
      .evaluateAll((cards) => cards.map(({ offsetTop, id }) => [offsetTop, id]));
    expect(tops.sort(([a], [b]) => a - b)[0][1]).toBe("readings");
    expect(await overflowOf(page)).toBe(0);
    expect(problems).toEqual([]);
  });

  test("its charts reach back a day, a week or a month", async () => {
    const site = await startSite();
    for (const [counter, days] of [20, 3].entries())
      site
        .store()
        .addDelivery(
          delivery(counter, { sensor: 2, sentAtMs: site.clock.wallUs() / 1000 - days * 86_400e3 }),
        );
    await site.restart();
    const page = await open(site);
    await page.waitForSelector(":text('There are no readings in this time')");
    for (const [span, oldest] of [
      ["week", 1],
      ["month", 0],
    ]) {
      await page.click(`#spans [value=${span}]`);
      await page.waitForSelector("#plots canvas");
      expect(await texts(page, "figcaption")).toEqual(["temperature, °C", "count", "signal, dBm"]);
      await page
        .locator(".u-over")
        .nth(1)
        .hover({ position: { x: 2, y: 20 } });
      await page.waitForSelector(`figcaption :text-matches("^${oldest} on ")`);
    }
    expect(problems).toEqual([]);
  });

  test.each(["well\u202e", "\u2069\u202e\u2067well", "באר"])(
    "the name %j does not reorder the text after it",
    async (name) => {
      const network = farmNetwork("sliding", 20);
      const own = await startFarm({ ...network, sensors: network.sensors.map(({ id }) => ({ id, name })) });
      await own.runFor(100);
      const page = await open(own);
      // Where each character stands on the screen, from the name's last letter on.
      const leftsOf = (element) => {
        const walker = element.ownerDocument.createTreeWalker(element, 4);
        const lefts = [];
        for (let node; (node = walker.nextNode());)
          for (const { index } of node.data.matchAll(/l(?!l)|ר|[#\d]|id/g)) {
            const range = element.ownerDocument.createRange();
            range.setStart(node, index);
            range.setEnd(node, index + 1);
            lefts.push(range.getBoundingClientRect().left);
          }
        return lefts;
      };
      for (const selector of [".sensor .name", "#equation .recovered", ".missed.recovered.focus text"]) {
        const lefts = await page.evaluate(`(${leftsOf})(document.querySelector("${selector}"))`);
        expect(lefts.length).toBeGreaterThan(2);
        expect(lefts).toEqual(lefts.toSorted((a, b) => a - b));
      }
    },
  );

  test("names stay text, and long ones do not widen a phone's page", async () => {
    const network = farmNetwork("sliding", 20);
    const own = await startFarm({
      ...network,
      name: MARKUP,
      sensors: network.sensors.map(({ id }) => ({ id, name: MARKUP + "w".repeat(40) })),
      fields: network.fields.map((field) => ({ ...field, name: MARKUP + field.name, unit: MARKUP })),
    });
    await own.runFor(100);
    const page = await open(own, PHONE);
    await page.waitForSelector("#plots canvas");
    for (const selector of ["h1", "#equation", ".sensor .name", ".sensor .values", "figcaption"])
      expect(await page.textContent(selector)).toContain(MARKUP);
    expect(await page.locator("b, img[src=x]").count()).toBe(0);
    expect(await overflowOf(page)).toBe(0);
    expect(problems).toEqual([]);
  });

  test("none of 500 sensors is out of reach on a phone", async () => {
    const own = await startFarm(farmNetwork("sliding", 500));
    await own.runFor(200);
    const page = await open(own, PHONE);
    await page.click("#next");
    expect(await page.textContent("#range")).toBe("21–40 of 500");
    await page.selectOption("#order", "recovered");
    expect(Number(await page.textContent(".sensor .recovered"))).toBeGreaterThan(0);
    await page.fill("#search", "marsh 25");
    expect(await texts(page, ".sensor:visible .name")).toEqual(["Marsh 25 id 500"]);
    await page.click(".sensor:visible");
    await page.waitForSelector("#plots canvas");
    expect(await overflowOf(page)).toBe(0);
    expect(await page.evaluate("getComputedStyle(document.body).backgroundColor")).toBe("rgb(15, 18, 24)");
    expect(problems).toEqual([]);
  });

  test("it follows an empty network's first traffic, and does not pass old figures off as live", async () => {
    const own = await startFarm(farmNetwork("sliding", 3));
    const page = await open(own);
    expect(await texts(page, "#loss strong, .sensor:visible .direct")).toEqual(["–", "–", "0", "0", "0"]);
    await own.runFor(200);
    await eventually(async () => Number(await page.textContent(".sensor .direct")) > 0);
    expect(problems).toEqual([]);
    await page.route("**/state.json", (route) => route.abort());
    await page.waitForSelector("#offline");
    await page.unroute("**/state.json");
    await page.waitForSelector("#offline", { state: "hidden" });
  });
});
