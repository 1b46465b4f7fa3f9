import { ask, Device, tell } from "bridge";

function set(callback: (timer: Device) => void, delayMs = 0, repeatMs = 0): Device {
  const timer: Device = new Device("Timer", {
    onTime(isLast: number): void {
      callback(timer);
      if (isLast && !ask(timer.id, "repeats")) timer.close();
    },
  });
  tell(timer.id, "schedule", delayMs, repeatMs);
  return timer;
}

export default {
  set,
  repeat: (callback: () => void, intervalMs: number) => set(callback, intervalMs, intervalMs),
  schedule: (timer: Device, delayMs: number, repeatMs = 0) => tell(timer.id, "schedule", delayMs, repeatMs),
  clear: (timer?: Device) => timer?.close(),
  delay: (durationMs: number) => ask(0, "delay", durationMs),
};
