//! Which drafts are being recorded into. Any other was cut off.

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

use super::lock;

/// The ids of the drafts that calls have.
#[derive(Clone, Default)]
pub(crate) struct DraftClaims(Arc<Mutex<HashSet<String>>>);

/// Keeps a draft from being taken for one that was cut off.
pub(crate) struct DraftClaim {
    claims: DraftClaims,
    id: String,
}

impl Drop for DraftClaim {
    fn drop(&mut self) {
        lock(&self.claims.0).remove(&self.id);
    }
}

impl DraftClaims {
    /// A call claims a draft before it is stored, and gives up the claim only once it is finished.
    pub fn claim(&self, id: &str) -> DraftClaim {
        lock(&self.0).insert(id.into());
        DraftClaim {
            claims: self.clone(),
            id: id.into(),
        }
    }

    /// Those of the drafts that belong to no call, as they are unclaimed both before and after the
    /// reading.
    pub fn unclaimed<T, E>(
        &self,
        read: impl FnOnce() -> Result<Vec<T>, E>,
        id_of: impl Fn(&T) -> &str,
    ) -> Result<Vec<T>, E> {
        let before = lock(&self.0).clone();
        let mut drafts = read()?;

        let after = lock(&self.0);
        drafts.retain(|draft| !before.contains(id_of(draft)) && !after.contains(id_of(draft)));
        Ok(drafts)
    }
}
