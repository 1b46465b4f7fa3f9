import type { NodeRole } from "../../shared/settings.js";

/** The topics under one network's own. New ones stay out of `sensors/`, whose subscribers expect only messages. */
export class Topics {
  readonly status: string;
  readonly gatewayHealth: string;
  readonly #root: string;

  constructor(root: string) {
    this.#root = root;
    this.status = `${root}/status`;
    this.gatewayHealth = `${root}/health/gateway`;
  }

  messages(sensor: number): string {
    return `${this.#root}/sensors/${sensor}`;
  }

  health(role: NodeRole, id: number): string {
    return `${this.#root}/health/${role}s/${id}`;
  }

  state(role: NodeRole, id: number): string {
    return `${this.#root}/state/${role}s/${id}`;
  }

  availability(sensor: number): string {
    return `${this.#root}/availability/sensors/${sensor}`;
  }
}
