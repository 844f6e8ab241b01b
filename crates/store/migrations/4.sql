-- Whether a call was for a person and met none, who answered it, and how long it waited for that.
ALTER TABLE calls ADD COLUMN missed INTEGER NOT NULL DEFAULT 0;
ALTER TABLE calls ADD COLUMN answered_by TEXT;
ALTER TABLE calls ADD COLUMN waited_seconds REAL NOT NULL DEFAULT 0;
CREATE INDEX calls_by_missed ON calls (started) WHERE missed = 1;

ALTER TABLE live_calls ADD COLUMN missed INTEGER NOT NULL DEFAULT 0;
ALTER TABLE live_calls ADD COLUMN answered_by TEXT;
ALTER TABLE live_calls ADD COLUMN waited_seconds REAL NOT NULL DEFAULT 0;
