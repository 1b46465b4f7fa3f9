import board from "board";
import { detailsOf } from "./board-definition.js";

/** The definition of the board that this image is built for. Frozen throughout, it stays in flash. */
export const BOARD = Object.freeze(detailsOf(board), true);
