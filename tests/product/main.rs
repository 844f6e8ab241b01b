//! Whole-product tests. Those of logic open a `Lab`, and run on paused time over a network in
//! memory. The rest run the real binary, on the command line and over loopback.

mod answering;
mod api;
mod carriers;
mod corpora;
mod desk;
mod dialogs;
mod disconnect_tones;
mod flow;
mod formats;
mod fuzzed;
mod groups;
mod guessing;
mod messages_key;
mod networks;
mod notices;
mod operating;
mod parity;
mod phones;
mod reconnecting;
mod recording;
mod rig;
mod routing;
mod saving;
mod settings;
mod storage;
mod testing;
mod transfer;
mod trunks;
mod voicemail;
mod web;
