//! Keys, audio and files, in virtual time.

mod allocations;
mod audio;
mod bridge;
mod conversation;
mod disconnect;
mod files;
mod keys;
mod line;
