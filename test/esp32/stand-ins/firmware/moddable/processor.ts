import { ask } from "bridge";

export const keep = (slot: number, text: string): void => ask(0, "keep", slot, text);
export const recall = (slot: number): string | undefined => ask(0, "recall", slot);
export const resetReason = (): number => ask(0, "resetReason");
export const rtcSeconds = (): number => ask(0, "rtcSeconds");
export const freeBytes = (): number => ask(0, "freeBytes");
export const restart = (): void => ask(0, "restart");
