-- What format 6 of the SQLite store adds.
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
