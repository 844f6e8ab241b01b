//! The shell of dialtree: site, sockets, calls and HTTP.
//!
//! Each module is a layer, and uses only those below it. `tests/layers.rs` has their order, and
//! keeps it true.

mod apps;
mod call;
mod content;
mod http;
mod inbound;
mod routing;
mod serve;
mod services;
mod simulation;
mod site;
mod support;
mod trace;
mod transport;

pub use self::apps::schemes;
pub use self::content::{Sound, speak_prompt};
pub use self::http::{ApiClient, ApiFault, ApiSetupError};
pub use self::serve::{Running, ServeOptions, StartError};
pub use self::services::{
    Examination, Finding, HoursError, HoursSetting, HoursStatus, HoursView, NoticeState,
    NoticeStatus, OutboxView, RecordingAudio, Verdict,
};
pub use self::simulation::{
    Action, CalleeBehaviour, Callees, DescribedPhones, DescribedQueues, DryRunStep, MockReply,
    Party, ProxyResult, Question, ScriptOutcome, ScriptReport, ScriptTrial, Simulation,
    SimulationError, WebAccess, route_in_site, spoken_text,
};
pub use self::site::{
    CheckOptions, CoverageBranch, Schemes, Site, VOICEMAIL_DIALOGS, check, coverage_branches,
};
pub use self::support::clock::VirtualTime;
pub use self::support::{ParseTimeError, parse_time};
pub use self::trace::{FlowExit, Observation, TransferRequest, dialog_event, sentence};
pub use self::transport::{Network, PhoneEvent, Softphone, VirtualNetwork, VirtualSocket};
