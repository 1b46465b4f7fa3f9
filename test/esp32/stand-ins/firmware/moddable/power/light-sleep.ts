import { ask } from "bridge";

export default function lightSleep(durationUs: number, heldPin: number): boolean {
  return ask(0, "lightSleep", durationUs, heldPin);
}
