-- What a store of format 4 has beyond one of format 3. This file never changes.
ALTER TABLE calls ADD COLUMN missed INTEGER NOT NULL DEFAULT 0;
ALTER TABLE calls ADD COLUMN answered_by TEXT;
ALTER TABLE calls ADD COLUMN waited_seconds REAL NOT NULL DEFAULT 0;
CREATE INDEX calls_by_missed ON calls (started) WHERE missed = 1;
ALTER TABLE live_calls ADD COLUMN missed INTEGER NOT NULL DEFAULT 0;
ALTER TABLE live_calls ADD COLUMN answered_by TEXT;
ALTER TABLE live_calls ADD COLUMN waited_seconds REAL NOT NULL DEFAULT 0;
UPDATE live_calls SET missed = 1, waited_seconds = 0.3;
PRAGMA user_version = 4;
