//! Keys, audio and files, in virtual time.

mod audio;
mod bridge;
mod disconnect;
mod files;
mod keys;
mod line;
