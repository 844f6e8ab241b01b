//! State that outlives any call: the registrar, trunks, the outbox, mailboxes, queues and more.

mod calendars;
mod cdr;
mod cluster;
mod controls;
mod doctor;
mod hours;
mod mailboxes;
mod mwi;
mod outbox;
mod queues;
mod recordings;
mod registrar;
mod reload;
mod trunks;

pub(crate) use self::calendars::Calendars;
pub(crate) use self::cdr::{CdrQueue, CdrWriter};
pub(crate) use self::cluster::{CLUSTER_ROUND, ClusterNode};
pub(crate) use self::controls::{ControlStore, stored_controls};
pub use self::doctor::{Examination, Finding, Verdict};
pub use self::hours::{HoursError, HoursSetting, HoursStatus, HoursView};
pub(crate) use self::mailboxes::{DraftMessage, GREETINGS, Mailboxes, PendingAction, trim_silence};
pub(crate) use self::mwi::Mwi;
pub(crate) use self::outbox::{Courier, MissedCall, NoticeKind, Outbox};
pub use self::outbox::{NoticeState, NoticeStatus, OutboxView};
pub(crate) use self::queues::{
    AgentStatus, CallbackClaim, CallbackTurn, CallerStatus, Holder, NodeContact, PASS_HEADER, Pass,
    QueueStatus, Queues,
};
pub use self::recordings::RecordingAudio;
pub(crate) use self::recordings::{RecordingGuard, Recordings, RecordingsParts};
pub(crate) use self::registrar::{PhoneRoute, RegisterError, Registered, Registrar};
pub(crate) use self::reload::{Followers, Load, Reloader};
pub(crate) use self::trunks::{RegistrationState, TrunkPath, Trunks};
