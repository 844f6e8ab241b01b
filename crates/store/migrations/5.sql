-- The recording of a connected call. Its audio is audio/ID.wav. A draft is still being recorded, or was cut off.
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
    -- `crash` or `disk`, if it lacks some of its call.
    cut_short TEXT,
    -- When it is next tried to transcribe it, if that is still to be done.
    transcribe_at INTEGER,
    draft INTEGER NOT NULL DEFAULT 1,
    -- A JSON array. It is last, so that the other columns are read without it.
    transcript TEXT
) STRICT;
CREATE INDEX recordings_by_time ON recordings (draft, started);
CREATE INDEX recordings_by_call ON recordings (call);
CREATE INDEX recordings_to_transcribe ON recordings (transcribe_at) WHERE transcribe_at IS NOT NULL;

-- The recording that a notice tells of.
ALTER TABLE outbox ADD COLUMN recording TEXT;
CREATE INDEX outbox_by_recording ON outbox (recording) WHERE recording IS NOT NULL;

-- The callers who hold a place in a queue, and are to be called back. Times are in milliseconds.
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
