/** Protocol, window, loss % and duty cycle % at the paper's setting, from an independent Monte Carlo of 8 million slots. */
export const REFERENCE = [
  ["none", 11, 13.99, 0],
  ["immediate", 11, 6.67, 3.96],
  ["uncoded", 11, 7.25, 3.63],
  ["single", 1, 9.99, 2.15],
  ["single", 11, 7.25, 2.77],
  ["cooperative", 1, 6.07, 4.3],
];
