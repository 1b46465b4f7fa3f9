import { nowUs } from "bridge";

export default {
  get microseconds(): number {
    return nowUs();
  },
};
