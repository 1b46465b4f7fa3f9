export default {
  roots: ["<rootDir>/test"],
  testMatch: ["**/*.test.ts"],
  // Left alone, Jest uses one of two cores.
  maxWorkers: "100%",
  workerIdleMemoryLimit: "1GB",
  testTimeout: 60_000,
  transform: { "\\.[jt]s$": ["@swc/jest", { jsc: { target: "es2022" }, module: { type: "commonjs" } }] },
  // The in-process MQTT broker ships only as ES modules.
  transformIgnorePatterns: ["/node_modules/(?!aedes)"],
  moduleNameMapper: { "^(\\.{1,2}/.*)\\.js$": "$1" },
  // Globals are slow to reach from inside the sandbox, and the simulator uses these all the time.
  sandboxInjectedGlobals: ["Math", "Int32Array", "Infinity"],
};
