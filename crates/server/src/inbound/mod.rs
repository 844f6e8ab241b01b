//! How calls come in: SIP requests that belong to no call, calls from a browser, and calls that the
//! API places.

mod admission;
mod authenticator;
mod browser;
mod from_node;
mod guard;
mod originate;
mod register;

pub(crate) use self::admission::{Admission, AdmissionParts};
pub(crate) use self::browser::{BrowserCall, BrowserCallError, BrowserCalls, KeypadError};
pub(crate) use self::originate::{OriginateError, Origination, originate};
