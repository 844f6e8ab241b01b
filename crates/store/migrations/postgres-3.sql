-- What format 5 of the SQLite store adds.

CREATE TABLE recordings (
    id TEXT PRIMARY KEY, call TEXT NOT NULL, started BIGINT NOT NULL, caller TEXT NOT NULL, caller_name TEXT,
    number TEXT NOT NULL, answered_by TEXT NOT NULL, language TEXT, seconds FLOAT8 NOT NULL, bytes BIGINT NOT NULL,
    cut_short TEXT, transcribe_at BIGINT, draft BIGINT NOT NULL, transcript TEXT
);
CREATE INDEX ON recordings (draft, started);
CREATE INDEX ON recordings (call);
CREATE INDEX ON recordings (transcribe_at) WHERE transcribe_at IS NOT NULL;

-- The WAV file of a recording, in parts of 256 KiB that are numbered from 0.
CREATE TABLE recording_parts (recording TEXT, part BIGINT, audio BYTEA NOT NULL, PRIMARY KEY (recording, part));
-- It is compressed already.
ALTER TABLE recording_parts ALTER COLUMN audio SET STORAGE EXTERNAL;

ALTER TABLE outbox ADD COLUMN recording TEXT;
CREATE INDEX ON outbox (recording) WHERE recording IS NOT NULL;

CREATE TABLE callbacks (
    queue TEXT,
    number TEXT,
    caller_name TEXT,
    dialled TEXT NOT NULL,
    language TEXT,
    call TEXT NOT NULL,
    since BIGINT NOT NULL,
    tries BIGINT NOT NULL,
    not_before BIGINT NOT NULL,
    PRIMARY KEY (queue, number)
);

-- What the nodes of a site with queues know of each other.
CREATE TABLE nodes (name TEXT PRIMARY KEY, card TEXT NOT NULL, until BIGINT NOT NULL);
