-- A phone's subscription to a mailbox (MWI). It belongs to the node that the phone talks to, so it stays in that node's
-- SQLite even where the rest is in PostgreSQL.
CREATE TABLE subscriptions (
    -- Our tag in its dialog.
    tag TEXT PRIMARY KEY,
    expires INTEGER NOT NULL,
    -- No NOTIFY has had a higher CSeq.
    sequence INTEGER NOT NULL,
    -- JSON.
    subscription TEXT NOT NULL
) STRICT;

-- A call under way, with the record that it gets if the server dies. The columns are those of `calls`.
CREATE TABLE live_calls (
    id TEXT PRIMARY KEY,
    started INTEGER NOT NULL,
    caller TEXT NOT NULL,
    caller_name TEXT,
    number TEXT NOT NULL,
    source TEXT NOT NULL,
    seconds REAL NOT NULL,
    outcome TEXT NOT NULL,
    ended_by TEXT NOT NULL,
    detail TEXT NOT NULL,
    legs TEXT NOT NULL,
    trace TEXT NOT NULL
) STRICT;

-- When the calls in `live_calls` were last known to be under way. It has one row, so that a long call costs no writes of
-- its own.
CREATE TABLE heartbeat (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    at INTEGER NOT NULL
) STRICT;
