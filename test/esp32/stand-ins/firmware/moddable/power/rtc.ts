import { ask, askForBuffer } from "bridge";

export const startCrystal = (): boolean => ask(0, "startCrystal");
export const tickUs = (): number => ask(0, "tickUs");
export const ticks = (): number => ask(0, "ticks");
export const readMemory = (): ArrayBuffer | undefined => askForBuffer(0, "readMemory");
export const writeMemory = (memory: ArrayBuffer): void =>
  ask(0, "writeMemory", new Uint8Array(memory).join());
export const holdPin = (pin: number, level: number, isHeld: boolean): void =>
  ask(0, "holdPin", pin, level, isHeld);
export const deepSleep = (durationTicks: number): void => ask(0, "deepSleep", durationTicks);
