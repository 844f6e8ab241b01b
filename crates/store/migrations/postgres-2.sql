-- What format 4 of the SQLite store adds to a call.
ALTER TABLE calls
    ADD COLUMN missed BIGINT NOT NULL DEFAULT 0,
    ADD COLUMN answered_by TEXT,
    ADD COLUMN waited_seconds FLOAT8 NOT NULL DEFAULT 0;
CREATE INDEX ON calls (started) WHERE missed = 1;
