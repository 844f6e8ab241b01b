//! Asks a caller at which number they want to be called back.

use std::time::Duration;

use dialtree_address::{Address, Number, NumberFormat};
use dialtree_store::CallEvent;

use super::conversation::{Conversation, HungUp};
use crate::call::Call;
use crate::site::Site;

const PATIENCE: Duration = Duration::from_secs(5);
/// After this many questions that have led nowhere, the caller goes on waiting.
const TRIES: usize = 3;
/// No phone number has more, with the prefix for calls abroad.
const MAX_DIGITS: usize = 20;

enum Typed {
    Digits(String),
    Cancel,
}

/// A caller who shows a number that may not be called would type the same one.
pub(super) fn is_worth_offering(site: &Site, caller: &Address) -> bool {
    let shown = site.name_of(caller);
    let is_hidden = site.numbering().number(&shown).is_none() && !site.has_user(&shown);

    site.callback_number(&shown).is_some() || (is_hidden && !site.settings.dial.allow.is_empty())
}

/// Gives nothing if the caller would rather wait, or gets nowhere.
pub(super) async fn ask_for_number(
    caller: &mut Conversation,
    call: &Call,
    address: &Address,
) -> Result<Option<Number>, HungUp> {
    let Call { site, trace, .. } = call;
    let mut proposed = site.callback_number(&site.name_of(address));
    let mut is_own = proposed.is_some();
    let mut tries = 0;

    while tries < TRIES {
        let Some(number) = &proposed else {
            let Typed::Digits(digits) = type_number(caller).await? else {
                break;
            };

            proposed = site.callback_number(&digits);
            if proposed.is_none() {
                tries += 1;
                if !digits.is_empty() {
                    trace.event(CallEvent::CallbackRefused);
                    caller.say("callback_not_allowed", &[]);
                }
            }
            continue;
        };

        let spoken = site.numbering().write(number, NumberFormat::National);
        caller.say("callback_confirm", &[("number", &spoken)]);
        match caller.answer(PATIENCE).await? {
            Some('1') => return Ok(proposed),
            Some('2') => {
                proposed = None;
                tries += usize::from(!std::mem::take(&mut is_own));
            }
            Some('*') => break,
            _ => tries += 1,
        }
    }
    Ok(None)
}

/// The pound key ends it, and so does silence.
async fn type_number(caller: &mut Conversation) -> Result<Typed, HungUp> {
    caller.say("callback_enter", &[]);
    let mut digits = String::new();

    while digits.len() < MAX_DIGITS {
        match caller.answer(PATIENCE).await? {
            Some('*') => return Ok(Typed::Cancel),
            Some('#') | None => break,
            Some(key) => digits.push(key),
        }
    }
    Ok(Typed::Digits(digits))
}
