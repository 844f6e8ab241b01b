//! Automatic call distribution (ACD): who waits, who is free, and who is rung for whom.
//!
//! It rings nobody. A caller holds a [`Place`], is offered agents there, and says what came of each.
//! All the queues of a site share one [`Dispatcher`], so that an agent has one state in all of them.

mod agent;
mod board;
mod dispatcher;
mod history;
mod line;
mod report;
mod rules;

pub use self::agent::{Activity, AgentId, AgentState, Miss, Presence};
pub use self::dispatcher::{Dispatcher, Engagement, Place};
pub use self::line::{Arrival, Departure, Summons, TurnedAway};
pub use self::report::{AgentReport, Counts, QueueReport, WaiterReport};
pub use self::rules::{Member, Rules, Strategy};
