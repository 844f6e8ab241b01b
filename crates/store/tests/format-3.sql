-- What a store of format 3 has beyond one of format 2. This file never changes.
CREATE TABLE subscriptions ( tag TEXT PRIMARY KEY, expires INTEGER NOT NULL, sequence INTEGER NOT NULL, subscription TEXT NOT NULL ) STRICT;
INSERT INTO subscriptions VALUES ('t1', 1800003600000, 100, '{"subscriber":{"user":"ann"},"mailbox":"300","event":"message-summary","call_id":"s1","from":"<sip:ann@example.org>;tag=t1","to":"<sip:ann@example.org>;tag=phone","target":"sip:ann@192.0.2.1","routes":[],"transport":"udp","address":"192.0.2.1:5060","local":"192.0.2.2:5060","is_behind_nat":false}');
PRAGMA user_version = 3;
