//! The SIP cores, in virtual time.

mod calls;
mod forks;
mod logins;
mod messages;
mod network;
