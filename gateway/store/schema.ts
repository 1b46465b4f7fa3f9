/** SQLite's `application_id` for our files: "XORL". */
export const APPLICATION_ID = 0x584f524c;
/** SQLite's `user_version`. A release that raises it must go on opening every older one. */
export const SCHEMA_VERSION = 1;

export const SCHEMA = `
  CREATE TABLE state (
    store_id TEXT NOT NULL,
    network TEXT NOT NULL,
    -- The timeline's tracks, as JSON.
    tracks TEXT NOT NULL DEFAULT '[]',
    -- The broker has acknowledged every message up to this one.
    published_id INTEGER NOT NULL DEFAULT 0
  ) STRICT;

  -- Sensor names and payload fields as they were when a message came, as JSON.
  CREATE TABLE legends (id INTEGER PRIMARY KEY, legend TEXT NOT NULL UNIQUE) STRICT;

  -- Ids never come back, even when retention empties the table, because outputs keep their place by id.
  CREATE TABLE messages (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    legend_id INTEGER NOT NULL,
    sensor INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    counter INTEGER,
    payload BLOB NOT NULL,
    via TEXT NOT NULL,
    sent_at_ms INTEGER NOT NULL,
    sent_at_error_ms INTEGER NOT NULL,
    received_at_ms INTEGER NOT NULL,
    forwarder TEXT NOT NULL,
    relay INTEGER,
    rssi_dbm REAL,
    snr_db REAL,
    -- For the decoder: the message as sums hold it, if that is not the payload, and its network time.
    body BLOB,
    earliest_us REAL NOT NULL,
    latest_us REAL NOT NULL
  ) STRICT;
  -- No index by sensor: it would cost each commit a page for every sensor in it.
  CREATE INDEX messages_by_time ON messages (sent_at_ms);

  -- Secure framing. Accepted counters go to the log, which is folded into one row a node now and then.
  CREATE TABLE counter_log (role TEXT NOT NULL, node INTEGER NOT NULL, counter INTEGER NOT NULL) STRICT;
  CREATE TABLE counters (
    role TEXT NOT NULL,
    node INTEGER NOT NULL,
    floor INTEGER NOT NULL,
    -- Inclusive ranges, as JSON.
    accepted TEXT NOT NULL,
    PRIMARY KEY (role, node)
  ) STRICT, WITHOUT ROWID;

  -- Paper framing. The latest reports of frames, to know one that comes again.
  CREATE TABLE reports (
    id INTEGER PRIMARY KEY,
    tmst INTEGER NOT NULL,
    forwarder TEXT NOT NULL,
    frame BLOB NOT NULL,
    UNIQUE (tmst, forwarder, frame)
  ) STRICT;
`;
