//! Tries the mail server as far as it can be tried without sending a mail.

use std::time::Duration;

use tokio::time::timeout;

use super::super::progress::Setback;
use super::compose::addresses;
use super::error::{SmtpError, Step};
use super::names::sender;
use super::oauth::Tokens;
use super::smtp::{Rejection, Session};
use crate::site::Site;

/// A person is waiting.
const TIMEOUT: Duration = Duration::from_secs(30);
/// The size that is announced, which any server takes.
const BYTES: usize = 1000;
/// Every server takes this many recipients for one mail, and more.
const MAX_RECIPIENTS: usize = 50;

/// What the mail server makes of the site's settings.
pub(crate) struct MailTrial {
    /// The recipients that it takes.
    pub taken: usize,
    /// Sentences that name their cure.
    pub faults: Vec<String>,
}

/// Logs in, and names the sender and each recipient that the settings have.
pub(crate) async fn try_mail_server(site: &Site) -> MailTrial {
    let settings = &site.settings;
    let emergency = settings.dial.emergency_email.iter().map(|it| it.get_ref());
    let owners = settings.mailbox.iter().flat_map(|it| it.emails());
    let recipients = addresses(owners.chain(emergency));

    let mut trial = MailTrial {
        taken: 0,
        faults: Vec::new(),
    };
    let from = match sender(site, recipients.first()) {
        Ok(from) => from.email,
        Err(why) => {
            trial.faults.push(format!("{why}; set [mail] from"));
            return trial;
        }
    };

    let recipients: Vec<_> = recipients.into_iter().map(|it| it.email).collect();
    let mut groups: Vec<_> = recipients.chunks(MAX_RECIPIENTS).collect();
    if groups.is_empty() {
        groups.push(&[]);
    }

    let tokens = Tokens::default();
    let describe = |why: &SmtpError| Setback::new(why.severity(), why).why;
    for group in groups {
        let mut rejections = Vec::new();
        let dialogue = async {
            let mut session = Session::open(site, &tokens).await?;
            session
                .address(&from, group, BYTES, &mut rejections)
                .await?;
            session.quit().await;
            Ok(())
        };
        let outcome = timeout(TIMEOUT, dialogue).await;

        for Rejection { recipient, why } in &rejections {
            trial.faults.push(format!("{recipient}: {}", describe(why)));
        }
        if let Err(why) = outcome.unwrap_or(Err(SmtpError::Timeout(Step::Connection))) {
            trial.faults.push(describe(&why));
            break;
        }
        trial.taken += group.len() - rejections.len();
    }
    trial
}
