-- What a store of format 3 has beyond one of format 2. This file never changes.
CREATE TABLE subscriptions ( tag TEXT PRIMARY KEY, expires INTEGER NOT NULL, sequence INTEGER NOT NULL, subscription TEXT NOT NULL ) STRICT;
INSERT INTO subscriptions VALUES ('t1', 1800003600000, 100, '{"subscriber":{"user":"ann"},"mailbox":"300","event":"message-summary","call_id":"s1","from":"<sip:ann@example.org>;tag=t1","to":"<sip:ann@example.org>;tag=phone","target":"sip:ann@192.0.2.1","routes":[],"transport":"udp","address":"192.0.2.1:5060","local":"192.0.2.2:5060","is_behind_nat":false}');
CREATE TABLE live_calls ( id TEXT PRIMARY KEY, started INTEGER NOT NULL, caller TEXT NOT NULL, caller_name TEXT, number TEXT NOT NULL, source TEXT NOT NULL, seconds REAL NOT NULL, outcome TEXT NOT NULL, ended_by TEXT NOT NULL, detail TEXT NOT NULL, legs TEXT NOT NULL, trace TEXT NOT NULL ) STRICT;
INSERT INTO live_calls VALUES ('c2', 1800000000000, '+12025550123', NULL, '100', 'trunk t', 0.3, 'failed', 'dialtree', 'cut off by a crash', '[]', '[]');
CREATE TABLE heartbeat ( id INTEGER PRIMARY KEY CHECK (id = 1), at INTEGER NOT NULL ) STRICT;
INSERT INTO heartbeat VALUES (1, 1800000007000);
PRAGMA user_version = 3;
