-- What a store of format 5 has beyond one of format 4. This file never changes.
CREATE TABLE recordings (
    id TEXT PRIMARY KEY,
    call TEXT NOT NULL,
    started INTEGER NOT NULL,
    caller TEXT NOT NULL,
    caller_name TEXT,
    number TEXT NOT NULL,
    answered_by TEXT NOT NULL,
    language TEXT,
    seconds REAL NOT NULL DEFAULT 0,
    bytes INTEGER NOT NULL DEFAULT 0,
    cut_short TEXT,
    transcribe_at INTEGER,
    draft INTEGER NOT NULL DEFAULT 1,
    transcript TEXT
) STRICT;
CREATE INDEX recordings_by_time ON recordings (draft, started);
CREATE INDEX recordings_by_call ON recordings (call);
CREATE INDEX recordings_to_transcribe ON recordings (transcribe_at) WHERE transcribe_at IS NOT NULL;
ALTER TABLE outbox ADD COLUMN recording TEXT;
CREATE INDEX outbox_by_recording ON outbox (recording) WHERE recording IS NOT NULL;
INSERT INTO recordings VALUES ('r1', 'c1', 1800000000000, '+12025550123', 'Pat', '200', 'ann', NULL, 2.5, 20540, 'disk', NULL, 0,
    '[{"seconds":0.4,"speaker":"caller","text":"hello"}]');
CREATE TABLE callbacks (
    queue TEXT NOT NULL,
    number TEXT NOT NULL,
    caller_name TEXT,
    dialled TEXT NOT NULL,
    language TEXT,
    call TEXT NOT NULL,
    since INTEGER NOT NULL,
    tries INTEGER NOT NULL,
    not_before INTEGER NOT NULL,
    PRIMARY KEY (queue, number)
) STRICT;
INSERT INTO callbacks VALUES ('q', '+12025550123', 'Pat', '200', NULL, 'c1', 1800000000000, 1, 1800000060000);
PRAGMA user_version = 5;
