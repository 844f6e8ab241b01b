//! Calls with no socket, for `test`, `run`, `route`, `say` and the console's dry run.
//!
//! They go through the router, the applications and the mailboxes of a live call. Only the ends
//! differ: phones that are described, a caller who types, and a store in memory.

mod call;
mod caller;
mod dry_run;
mod line;
mod party;
mod phones;
mod queues;
mod scene;
mod script;
mod walk;
mod web;

pub use self::call::{Callees, Simulation, SimulationError, WebAccess};
pub(crate) use self::dry_run::dry_run;
pub use self::dry_run::{DryRunStep, route_in_site};
pub use self::line::spoken_text;
pub use self::party::{Action, Party, Question};
pub use self::phones::{CalleeBehaviour, DescribedPhones};
pub use self::queues::DescribedQueues;
pub use self::script::{ProxyResult, ScriptOutcome, ScriptReport, ScriptTrial};
pub use self::web::MockReply;
