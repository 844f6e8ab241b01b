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
);
