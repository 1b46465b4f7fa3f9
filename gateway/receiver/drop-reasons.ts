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

/** The likely fix, for the log and /health. */
export const DROP_FIXES: Readonly<Record<DropReason, string>> = Object.freeze({
  "malformed-datagram":
    "only Semtech's UDP packet forwarder should send to this port, not Basics Station or MQTT",
  "malformed-rxpk": "the forwarder must give each frame's data, stat and datr, so try Semtech's own",
  "bad-crc": "some are normal; if most are, check the antennas and look for interference",
  "no-crc": "it is noise or a neighbour's, since our nodes always send a CRC",
  foreign:
    "a neighbour's needs no fix; if it is yours, its network_id, framing, payload_bytes or spreading factor " +
    "differs from the network file's",
  beacon: "that is normal, and needs no fix",
  duplicate: "that is normal near a node, with a relay or with several forwarders, and needs no fix",
  "unknown-node":
    "if the node is yours, add it to the network file, and check that the network_id and the keys file " +
    "are those that provisioned it",
  "bad-tag": "use the keys file that provisioned the node, or provision the node again",
  replay: "a few are harmless; if a node's frames all are, its flash has gone back, so provision it again",
  resynchronising: "no fix is needed, unless the node's next frames are dropped too",
  "too-old": "the relay has another max_delay_s than the network file, so provision it again",
  ambiguous: "it passes in a few minutes; if it returns, a sensor keeps restarting or two share an id",
  contradiction: "if it returns, two sensors share an id, or a neighbour uses paper framing on this channel",
});
