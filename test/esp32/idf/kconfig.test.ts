import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { scratchFolder } from "../../support/cli.js";
import { skipUnless } from "../../support/needs.js";
import { optionProblems } from "./compile.js";
import { Kconfig, parseSdkconfig } from "./kconfig.js";

function problemsOf(folder, target, text) {
  const wanted = parseSdkconfig(text.replaceAll(/(^| )/g, "\nCONFIG_"));
  return optionProblems(wanted, new Kconfig(folder, target, wanted));
}

const small = scratchFolder();
mkdirSync(join(small, "components"));
writeFileSync(
  join(small, "Kconfig"),
  `config BIG
    bool
    default y if "$IDF_TARGET" = "big"
config DOG
    bool "Dog"
    select LEAD
    help
        config NOT_ONE
config LEAD
    bool "Lead"
menu "Limits"
    depends on DOG && (BIG || !LEAD)
    config LIMIT
        int "Limit"
        range 1 60
        default 5
endmenu
choice
    prompt "Clock"
    default RC
    config RC
        bool "RC"
    config CRYSTAL
        bool "Crystal"
        depends on LIMIT >= 10
endchoice
`,
);

test.each([
  ["big", "DOG=y LIMIT=10 CRYSTAL=y RC=n", []],
  ["small", "DOG=y LIMIT=10", ['CONFIG_LIMIT would be "", not "10"']],
  ["big", "DOG=y LIMIT=61", ['CONFIG_LIMIT would be "5", not "61"']],
  ["big", "DOG=y LEAD=n", ['CONFIG_LEAD would be "y", not "n"']],
  ["big", "DOG=y CRYSTAL=y", ['CONFIG_CRYSTAL would be "n", not "y"']],
  ["big", "NOT_ONE=y", ["CONFIG_NOT_ONE is no option"]],
])("for %s, %s gives %j", (target, text, problems) => {
  expect(problemsOf(small, target, text)).toEqual(problems);
});

skipUnless(process.env.IDF_PATH, "set IDF_PATH to read ESP-IDF's Kconfig").test(
  "ESP-IDF's own Kconfig refuses a misspelt option, one out of range and one of another chip",
  () => {
    const text = "ESP_INT_WDT=y ESP_TASK_WTD_EN=y ESP_TASK_WDT_TIMEOUT_S=61 ESP32_REV_MIN_3=y";
    expect(problemsOf(process.env.IDF_PATH, "esp32s3", text).join()).toMatch(
      /^\w+WTD_EN is no.*"5", not "61".*REV_MIN_3/,
    );
  },
);
