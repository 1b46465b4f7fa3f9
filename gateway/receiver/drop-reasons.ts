/** Every reason for which a datagram or frame yields nothing. */
export const DROP_REASONS = Object.freeze({
  "malformed-datagram": "not the packet forwarder's protocol",
  "malformed-rxpk": "one reception in a datagram could not be read",
  "bad-crc": "damaged on the air",
  "no-crc": "sent without a CRC, so it cannot be trusted",
  foreign: "another modulation, length or network",
  beacon: "a beacon from a gateway or a relay",
  duplicate: "already received",
  "unknown-node": "an id that the network lacks, or a revoked one",
  "bad-tag": "failed authentication",
  replay: "authentic, but its counter was used before",
  resynchronising: "authentic under a far counter, which the sender's next frame must confirm",
  "too-old": "sums that reach further back than the network's longest delay allows",
  ambiguous: "a sum that names a message of a sensor which has just restarted its numbering",
  contradiction: "sums that disagree with what is known",
});

export type DropReason = keyof typeof DROP_REASONS;
