//! A crash in the middle of a call, and a database that hangs. A disk that fills needs root, and is
//! in `tests/peers/test_disk.py`.

mod crash;
mod database;
