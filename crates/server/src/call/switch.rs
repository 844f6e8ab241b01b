//! The switch: it admits calls under the limits, knows those under way, and keeps the record of
//! each that ends.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use dialtree_queue::Dispatcher;
use dialtree_store::CallRecord;

use super::Call;
use super::app::{App, Apps};
use super::line::Telephony;
use super::server_names::ServerNames;
use crate::routing::{CallSetup, Router};
use crate::services::{CdrQueue, MissedCall};
use crate::site::{AppAddress, Controls};
use crate::support::{Current, Health, Lifecycle, lock};
use crate::trace::{CallTrace, Observation, Observer};
use crate::transport::{Cap, Capacity, Counted, LegOptions, Permit};

/// What a switch works with.
pub(crate) struct SwitchParts {
    pub apps: Apps,
    pub telephony: Arc<dyn Telephony>,
    pub controls: Current<Controls>,
    pub capacity: Arc<Capacity>,
    pub dispatcher: Arc<Dispatcher>,
    pub health: Arc<Health>,
    pub lifecycle: Arc<Lifecycle>,
    /// A simulation keeps no records, and watches its call instead.
    pub records: Option<CdrQueue>,
    pub observer: Option<Arc<dyn Observer>>,
}

pub(crate) struct Switch {
    parts: SwitchParts,
    /// The calls under way, by id.
    calls: Mutex<HashMap<String, Arc<Call>>>,
    pub server_names: ServerNames,
}

/// Why a call is turned away before it has begun.
#[derive(Debug, thiserror::Error)]
pub(crate) enum NoRoom {
    #[error("they come faster than `calls_per_second` allows")]
    Rate,
    #[error("{0}")]
    Cap(Cap),
}

/// A call that has been let in. Whoever has admitted it makes its leg, and then starts it.
#[must_use]
pub(crate) struct Admitted {
    pub call: Arc<Call>,
    pub leg_options: LegOptions,
}

impl NoRoom {
    /// A carrier tries another server after a 503, which is of no use where only its own account is
    /// full.
    pub fn status(&self) -> u16 {
        match self {
            Self::Cap(cap) if !cap.is_of_site() => 486,
            _ => 503,
        }
    }
}

impl Switch {
    pub fn new(parts: SwitchParts) -> Arc<Self> {
        Arc::new(Self {
            parts,
            calls: Mutex::default(),
            server_names: ServerNames::default(),
        })
    }

    /// Takes a place under the limits for a new call.
    pub fn admit(self: &Arc<Self>, setup: CallSetup) -> Result<Admitted, NoRoom> {
        let permit = self.take_permit(&setup)?;

        let SwitchParts {
            health,
            observer,
            controls,
            telephony,
            ..
        } = &self.parts;
        let trace = Arc::new(CallTrace::new(
            setup.record(),
            health.clone(),
            observer.clone(),
        ));
        let leg_options = LegOptions {
            trace: trace.clone(),
            party: setup.identity.caller.clone(),
            longest: setup
                .site
                .settings
                .limits
                .longest_call(setup.is_emergency()),
            permit: Some(permit),
        };

        let router = Router::new(setup, trace, controls.clone(), telephony.web());
        let call = Arc::new(Call::new(self.clone(), router));
        lock(&self.calls).insert(call.trace.id.clone(), call.clone());
        if let Some(records) = &self.parts.records
            && call.site.settings.store.keep_call_records
        {
            records.begin(&call.trace);
        }

        Ok(Admitted { call, leg_options })
    }

    fn take_permit(&self, setup: &CallSetup) -> Result<Permit, NoRoom> {
        let capacity = &self.parts.capacity;
        let limits = &setup.site.settings.limits;
        let account = setup.origin.account(&setup.site);
        let caps = setup.origin.caps(&setup.site);

        if setup.is_emergency() {
            let counted = [
                Cap::of_account(Counted::Calls, account, None),
                Cap::of_site(Counted::Calls, u32::MAX),
            ];
            return capacity.take(counted).map_err(NoRoom::Cap);
        }

        let is_within_own_rate = caps
            .calls_per_second
            .is_none_or(|rate| capacity.is_within_rate(Some(&account), rate));
        if !is_within_own_rate || !capacity.is_within_rate(None, limits.calls_per_second) {
            return Err(NoRoom::Rate);
        }

        let own_cap = Cap::of_account(Counted::Calls, account, caps.calls);
        capacity
            .take([own_cap, Cap::of_site(Counted::Calls, limits.calls)])
            .map_err(NoRoom::Cap)
    }

    /// The calls under way, in no order.
    pub fn calls(&self) -> Vec<Arc<Call>> {
        lock(&self.calls).values().cloned().collect()
    }

    /// A call that is under way.
    pub fn call(&self, id: &str) -> Option<Arc<Call>> {
        lock(&self.calls).get(id).cloned()
    }

    pub fn lifecycle(&self) -> &Arc<Lifecycle> {
        &self.parts.lifecycle
    }

    pub(super) fn dispatcher(&self) -> &Arc<Dispatcher> {
        &self.parts.dispatcher
    }

    pub(super) fn telephony(&self) -> Arc<dyn Telephony> {
        self.parts.telephony.clone()
    }

    pub(super) fn app(&self, address: &AppAddress) -> Arc<dyn App> {
        self.parts
            .apps
            .get(address.scheme)
            .expect("a site knows only the schemes of applications")
            .clone()
    }

    pub(super) fn finish(&self, call: &Call) {
        lock(&self.calls).remove(&call.trace.id);
        call.end_recording();

        let record = call.trace.finish();
        if record.missed {
            let missed = MissedCall::new(&call.site, &record, &call.trace.sought());
            self.parts.telephony.tell_of_missed_call(call, missed);
        }

        call.trace.observe(Observation::Finished(&record));
        let Some(records) = &self.parts.records else {
            return;
        };

        let CallRecord {
            id,
            caller,
            number,
            source,
            outcome,
            detail,
            seconds,
            ..
        } = &record;
        tracing::info!(
            "call {id} from {caller:?} to {number:?} by {source}: {outcome} ({detail}), {seconds} s"
        );
        if call.site.settings.store.keep_call_records {
            records.push(record);
        }
    }
}
