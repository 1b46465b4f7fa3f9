import { chromium } from "playwright-core";
import { farmNetwork } from "../../../tools/testbed/demo/farm.js";
import { eventually } from "../../support/cli.js";
import { startFarm } from "../../support/farm.js";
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
