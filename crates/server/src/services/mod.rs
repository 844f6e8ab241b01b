//! State that outlives any call: the registrar, trunks, MWI, the outbox and mailboxes.

mod cluster;
mod mailboxes;
mod mwi;
mod outbox;
mod registrar;
mod trunks;

pub(crate) use self::mailboxes::{GREETINGS, HeldMessage, MailboxSession, Voicemail};
pub(crate) use self::mwi::Mwi;
pub(crate) use self::outbox::{NoticeKind, Outbox};
pub(crate) use self::registrar::Registrar;
pub(crate) use self::trunks::Trunks;
