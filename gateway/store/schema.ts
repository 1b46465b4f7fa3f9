/** SQLite's `application_id` for our files: "XORL". */
export const APPLICATION_ID = 0x584f524c;
/** SQLite's `user_version`. A release that raises it must go on opening every older one. */
export const SCHEMA_VERSION = 2;

export const FIRST_SCHEMA = `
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

/** What version 2 adds. It changes no older table, so a version 1 store can be read as if these were empty. */
export function addedTables(schema: "main" | "temp"): string {
  return `
    CREATE TABLE ${schema}.progress (
      -- Counts transactions, in words that can be found in the raw files: see stale-log.ts.
      stamp TEXT NOT NULL DEFAULT '',
      -- The tables latest and readings cover every message up to this one.
      indexed_id INTEGER NOT NULL DEFAULT 0,
      -- How long gateways have run on this store, in all.
      run_ms INTEGER NOT NULL DEFAULT 0,
      -- Where the steady clock stood, as JSON.
      clock TEXT NOT NULL DEFAULT 'null'
    ) STRICT;
    INSERT INTO ${schema}.progress DEFAULT VALUES;

    -- Every message up to last_id had been stored by this running time.
    CREATE TABLE ${schema}.ages (run_ms INTEGER PRIMARY KEY, last_id INTEGER NOT NULL) STRICT;

    -- Relay frames, from which a restart rebuilds the sums that were unsolved.
    CREATE TABLE ${schema}.journal (id INTEGER PRIMARY KEY, end_us REAL NOT NULL, frame BLOB NOT NULL) STRICT;

    -- Small JSON values that other parts of the gateway keep.
    CREATE TABLE ${schema}.notes (
      scope TEXT NOT NULL,
      key TEXT NOT NULL,
      value TEXT NOT NULL,
      PRIMARY KEY (scope, key)
    ) STRICT, WITHOUT ROWID;

    -- Each sensor's count and newest message, by each path. They outlive retention.
    CREATE TABLE ${schema}.latest (
      sensor INTEGER NOT NULL,
      via TEXT NOT NULL,
      count INTEGER NOT NULL,
      newness REAL NOT NULL,
      message TEXT NOT NULL,
      PRIMARY KEY (sensor, via)
    ) STRICT, WITHOUT ROWID;

    -- For charts. It is filled in bulk, since a real index would cost each commit a page for every sensor in it.
    CREATE TABLE ${schema}.readings (
      sensor INTEGER NOT NULL,
      sent_at_ms INTEGER NOT NULL,
      id INTEGER NOT NULL,
      legend_id INTEGER NOT NULL,
      is_recovered INTEGER NOT NULL,
      rssi_dbm REAL,
      payload BLOB NOT NULL,
      PRIMARY KEY (sensor, sent_at_ms, id)
    ) STRICT, WITHOUT ROWID;`;
}

/** From version 1 to 2, inside a transaction. */
export const MIGRATION = `
  ${addedTables("main")}
  CREATE TRIGGER forget_reading AFTER DELETE ON messages BEGIN
    DELETE FROM readings WHERE sensor = old.sensor AND sent_at_ms = old.sent_at_ms AND id = old.id;
  END;
  -- Version 1 kept no running time, so a message starts as old as it was when the last one came, to the minute.
  INSERT INTO ages
    SELECT min(0, (stored_ms - last_ms) / 60000 * 60000) AS run_ms, max(id)
    FROM (SELECT id, max(received_at_ms) OVER (ORDER BY id) AS stored_ms FROM messages),
      (SELECT min(received_at_ms, unixepoch() * 1000) AS last_ms FROM messages ORDER BY id DESC LIMIT 1)
    GROUP BY run_ms;
  PRAGMA user_version = 2;
`;
