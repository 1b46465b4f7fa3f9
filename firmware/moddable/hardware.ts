import board from "board";

/** The definition of the board that this image is built for. Frozen throughout, it stays in flash. */
export const BOARD = Object.freeze(board, true);
