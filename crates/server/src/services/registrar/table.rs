//! The bindings of all users. Memory has the last word, and the store follows as fast as it can.

use std::collections::HashMap;
use std::sync::Mutex;

use dialtree_store::{Binding, Result, Store};

use crate::support::{clock, lock};

/// The bindings of each user.
type ByUser = HashMap<String, Vec<Binding>>;

#[derive(Default)]
struct State {
    bindings: ByUser,
    /// The users whose last change is not in the store, each with the bindings that are.
    unsaved: ByUser,
}

/// Its lock is never held while the store is asked. Only one thread at a time may save or load.
#[derive(Default)]
pub(super) struct BindingTable(Mutex<State>);

impl BindingTable {
    /// A user's bindings that have not run out.
    pub fn of_user(&self, user: &str) -> Vec<Binding> {
        let state = lock(&self.0);
        current(state.bindings.get(user)).cloned().collect()
    }

    /// Anybody's bindings that have not run out, and that `fits` takes.
    pub fn matching(&self, fits: impl Fn(&Binding) -> bool) -> Vec<Binding> {
        let state = lock(&self.0);
        let found = current(state.bindings.values()).filter(|binding| fits(binding));
        found.cloned().collect()
    }

    /// Replaces a user's bindings with what `change` makes of them, and gives that.
    pub fn change<E>(
        &self,
        user: &str,
        change: impl FnOnce(Vec<Binding>) -> std::result::Result<Vec<Binding>, E>,
    ) -> std::result::Result<Vec<Binding>, E> {
        let mut state = lock(&self.0);
        let before: Vec<_> = current(state.bindings.get(user)).cloned().collect();
        let after = change(before.clone())?;

        state.bindings.insert(user.into(), after.clone());
        state.unsaved.entry(user.into()).or_insert(before);
        Ok(after)
    }

    /// Writes each change that the store lacks.
    pub fn save(&self, store: &Store) -> Result {
        let unsaved = lock(&self.0).unsaved.clone();

        for (user, stored) in unsaved {
            let saving = lock(&self.0).bindings[&user].clone();
            store.change_bindings(&user, &stored, &saving, clock::now())?;

            let mut state = lock(&self.0);
            if state.bindings[&user] == saving {
                state.unsaved.remove(&user);
            } else {
                state.unsaved.insert(user, saving);
            }
        }
        Ok(())
    }

    /// Takes in what the store has, except for the users whose phones have changed since.
    pub fn load(&self, store: &Store) -> Result {
        let mut loaded = ByUser::new();
        for (user, binding) in store.bindings()? {
            loaded.entry(user).or_default().push(binding);
        }

        let mut state = lock(&self.0);
        for user in state.unsaved.keys() {
            loaded.insert(user.clone(), state.bindings[user].clone());
        }
        state.bindings = loaded;
        Ok(())
    }
}

fn current<'a>(
    lists: impl IntoIterator<Item = &'a Vec<Binding>>,
) -> impl Iterator<Item = &'a Binding> {
    let now = clock::now();
    let bindings = lists.into_iter().flatten();

    bindings.filter(move |binding| binding.expires > now)
}

#[cfg(test)]
mod tests {
    use jiff::Timestamp;

    use super::*;

    fn phone(contact: u32, sequence: u32) -> Binding {
        Binding {
            contact: format!("sip:{contact}@192.0.2.1"),
            q: 1.0,
            expires: Timestamp::from_second(10_000_000_000).unwrap(),
            call_id: String::new(),
            sequence,
            transport: "udp".into(),
            address: None,
            local: ([192, 0, 2, 2], 5060).into(),
            is_behind_nat: false,
            path: Vec::new(),
        }
    }

    #[test]
    fn no_order_of_saves_and_loads_loses_a_change() {
        let store = Store::in_memory().unwrap();
        let table = BindingTable::default();
        let mut random = fastrand::Rng::with_seed(3261);
        let mut expected = Vec::new();

        for sequence in 0..1000 {
            match random.u8(..4) {
                0 => table.save(&store).unwrap(),
                1 => table.load(&store).unwrap(),
                _ => {
                    let contacts = (0..3).filter(|_| random.bool());
                    expected = contacts.map(|it| phone(it, sequence)).collect();
                    table
                        .change("ann", |_| Ok::<_, ()>(expected.clone()))
                        .unwrap();
                }
            }
            assert_eq!(table.of_user("ann"), expected);
        }
    }
}
