export default {
  sx127x: "modules/drivers/sx127x/sx127x.js",
  sx127x_registers: "modules/drivers/sx127x/sx127x_registers.js",
  "embedded:sensor/Temperature/TMP102": "modules/drivers/sensors/tmp102/tmp102.js",
  "embedded:sensor/Humidity-Temperature/SHT3x": "modules/drivers/sensors/sht3x/sht3x.js",
  DS18X20: "modules/drivers/onewire/DS18X20.js",
};
