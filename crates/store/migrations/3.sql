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
