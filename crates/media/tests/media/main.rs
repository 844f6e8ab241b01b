//! Keys, audio and files, in virtual time.

mod audio;
mod disconnect;
mod files;
mod keys;
mod line;
