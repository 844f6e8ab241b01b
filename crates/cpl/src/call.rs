//! What a script can know of a call.

use dialtree_address::{Address, Uri};
use jiff::Timestamp;

/// The request that a script decides on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Call {
    pub origin: Address,
    pub destination: Uri,
    pub original_destination: Address,
    pub at: Timestamp,
    /// Runs `<outgoing>` in place of `<incoming>`.
    pub outgoing: bool,
    pub subject: Option<String>,
    pub organization: Option<String>,
    pub user_agent: Option<String>,
    pub priority: Option<String>,
    /// Language ranges, as in an Accept-Language header.
    pub languages: Option<String>,
}

impl Call {
    pub fn new(origin: Address, destination: Uri, at: Timestamp) -> Self {
        Self {
            origin,
            original_destination: destination.clone().into(),
            destination,
            at,
            outgoing: false,
            subject: None,
            organization: None,
            user_agent: None,
            priority: None,
            languages: None,
        }
    }

    /// Takes in a SIP header, if it is one of those that RFC 3880 maps to a string, language or
    /// priority.
    pub fn add_header(&mut self, name: &str, value: &str) {
        let is = |known: &str| name.eq_ignore_ascii_case(known);
        let field = match () {
            () if is("subject") || is("s") => &mut self.subject,
            () if is("organization") => &mut self.organization,
            () if is("user-agent") => &mut self.user_agent,
            () if is("priority") => &mut self.priority,
            () if is("accept-language") => {
                return self
                    .languages
                    .get_or_insert_default()
                    .extend([value.trim(), ","]);
            }
            () => return,
        };
        field.get_or_insert_with(|| value.trim().to_owned());
    }
}
