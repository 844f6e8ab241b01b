//! Mail. Each recipient gets it or fails alone, and nobody who has it is sent it again.

mod compose;
mod error;
mod names;
mod oauth;
mod redact;
mod reply;
mod smtp;
mod trial;
mod trust;

use std::time::Duration;

use dialtree_cpl::Mail;
use dialtree_store::{Error, Message};
use lettre::Address;
use serde_json::json;
use tokio::time::sleep;

use self::compose::{Letter, Recording, addresses};
use self::error::SmtpError;
use self::names::{parse_list, sender};
pub(super) use self::oauth::Tokens;
use self::smtp::{Rejection, Session};
pub(crate) use self::trial::try_mail_server;
use super::progress::{Progress, Setback, Severity, one_line};
use crate::site::Site;
use crate::site::settings::Mailbox;
use crate::support::{AsyncStore, Lifecycle, Phase, blocking, new_id};

const STOP_POLL: Duration = Duration::from_millis(100);
/// The longest that an address can be (RFC 5321 section 4.5.3.1.3).
const LONGEST_ADDRESS: usize = 254;

/// A script's mail, as the outbox keeps it.
pub(super) fn script_mail_payload(mail: Mail) -> String {
    let letter = Letter {
        id: new_id(),
        to: mail.to,
        cc: mail.cc,
        reply_to: mail.reply_to,
        subject: mail.subject,
        body: mail.body,
    };
    json!(letter).to_string()
}

fn bare<'a>(texts: impl IntoIterator<Item = &'a String>) -> Vec<String> {
    let all = addresses(texts);
    all.iter().map(|it| it.email.to_string()).collect()
}

/// The addresses that a script's mail is for.
pub(super) fn letter_recipients(payload: &str) -> Vec<String> {
    let letter = serde_json::from_str::<Letter>(payload);
    letter.map_or(Vec::new(), |letter| bare(letter.addressees()))
}

/// The addresses that a mailbox's messages go to.
pub(super) fn recipients_of(mailbox: &Mailbox) -> Vec<String> {
    bare(mailbox.emails())
}

/// Gives those who are to be tried now, and leaves in `progress` the setbacks of the others.
fn pending(letter: &Letter, progress: &mut Progress) -> Vec<Address> {
    let earlier = std::mem::take(&mut progress.setbacks);
    let mut pending = Vec::new();

    for mailbox in addresses(letter.addressees()) {
        let name = mailbox.email.to_string();
        let refusal = earlier
            .iter()
            .find(|it| it.severity.is_final() && it.to.as_ref() == Some(&name));

        match refusal {
            Some(refusal) => progress.setbacks.push(refusal.clone()),
            None if progress.delivered.contains(&name) => {}
            None => pending.push(mailbox.email),
        }
    }

    for text in letter.addressees() {
        if parse_list(text).is_none_or(|list| list.is_empty()) {
            let setback = Setback::new(Severity::Permanent, "this is no mail address");
            let name = one_line(text, LONGEST_ADDRESS);
            progress.setbacks.push(setback.of(name));
        }
    }
    pending
}

/// What an attempt at a mail needs.
pub(super) struct Mailing<'a> {
    pub site: &'a Site,
    pub tokens: &'a Tokens,
    pub lifecycle: &'a Lifecycle,
}

impl Mailing<'_> {
    /// Sends the mail that a CPL script has queued.
    pub async fn send_letter(&self, payload: &str, progress: &mut Progress) {
        let Ok(letter) = serde_json::from_str(payload) else {
            let why = "what the store has of it cannot be read";
            progress.setbacks = vec![Setback::new(Severity::Permanent, why)];
            return;
        };

        let recipients = pending(&letter, progress);
        self.send(letter, None, &recipients, progress).await;
    }

    /// Mails a message with its audio. Whoever cannot get that is told of the message all the same.
    pub async fn send_message(
        &self,
        store: &AsyncStore,
        mailbox: &Mailbox,
        message: &Message,
        progress: &mut Progress,
    ) {
        let site = self.site;
        let letter = Letter::about(site, mailbox, message);
        let recipients = pending(&letter, progress);

        let id = message.id.clone();
        let (unserved, why) = match store.run(move |store| store.audio(&id)).await {
            Ok(wav) => {
                let received = message.received.to_zoned_datetime(site.zone_of(mailbox));
                let name = received.strftime("voicemail-%Y%m%d-%H%M%S.wav").to_string();
                let recording = Some(Recording { name, wav });

                let unserved = self.send(letter.clone(), recording, &recipients, progress);
                (unserved.await, "The mail server does not take its audio.")
            }
            Err(why @ Error::Away(_)) => {
                let setback = Setback::new(Severity::Temporary, why);
                return progress.setbacks.push(setback);
            }
            Err(why) => {
                tracing::error!("the audio of message {} cannot be read: {why}", message.id);
                (recipients, "Its audio could not be read.")
            }
        };

        let served = progress.delivered.len();
        let letter = letter.pointing_to(site, message, why);
        self.send(letter, None, &unserved, progress).await;

        if progress.delivered.len() > served {
            progress.lacks_audio = true;
            let Message { id, mailbox, .. } = message;
            tracing::warn!("message {id} in mailbox {mailbox} is mailed without its audio. {why}");
        }
    }

    /// Notes in `progress` what came of it for each recipient, but for those who may take it
    /// without its recording. Those are given back.
    async fn send(
        &self,
        letter: Letter,
        recording: Option<Recording>,
        recipients: &[Address],
        progress: &mut Progress,
    ) -> Vec<Address> {
        let mut unserved = Vec::new();
        if recipients.is_empty() {
            return unserved;
        }

        let has_audio = recording.is_some();
        let (from, mail) = match self.compose(letter, recording).await {
            Ok(composed) => composed,
            Err(setback) => {
                progress.setbacks.push(setback);
                return unserved;
            }
        };

        let mut rejections = Vec::new();
        let outcome = self.transact(&from, recipients, &mail, &mut rejections);
        let outcome = outcome.await;

        for recipient in recipients {
            let own = rejections.iter().find(|it| it.recipient == *recipient);
            match own.map(|it| &it.why).or(outcome.as_ref().err()) {
                None => progress.delivered.push(recipient.to_string()),
                Some(why) if has_audio && why.may_be_for_audio() => {
                    unserved.push(recipient.clone());
                }
                Some(why) => {
                    let setback = Setback::new(why.severity(), why);
                    progress.setbacks.push(setback.of(recipient));
                }
            }
        }
        unserved
    }

    async fn compose(
        &self,
        letter: Letter,
        recording: Option<Recording>,
    ) -> Result<(Address, Vec<u8>), Setback> {
        let from = sender(self.site, addresses(letter.addressees()).first());
        let from = from.map_err(|why| {
            Setback::new(Severity::Permanent, format_args!("{why}; set [mail] from"))
        })?;

        let address = from.email.clone();
        let mail = blocking(move || letter.format(from, recording)).await;
        let mail = mail.map_err(|why| Setback::new(Severity::Permanent, why))?;
        Ok((address, mail))
    }

    /// The outcome is that of each recipient who is not in `rejections`. A stop cuts it off at once
    /// while that delivers nothing, and after that waits for the server's verdict.
    async fn transact(
        &self,
        from: &Address,
        recipients: &[Address],
        mail: &[u8],
        rejections: &mut Vec<Rejection>,
    ) -> Result<(), SmtpError> {
        let opening = Session::open(self.site, self.tokens);
        let mut session = self.unless_stopping(opening).await?;

        let addressing = session.address(from, recipients, mail.len(), rejections);
        let mut outcome = self.unless_stopping(addressing).await;
        if let Ok(true) = outcome {
            self.unless_stopping(session.upload(mail)).await?;
            outcome = session.commit().await.map(|()| true);
        }

        session.quit().await;
        outcome.map(drop)
    }

    async fn unless_stopping<T>(
        &self,
        work: impl Future<Output = Result<T, SmtpError>>,
    ) -> Result<T, SmtpError> {
        let stop = async {
            while self.lifecycle.phase() != Phase::Stopping {
                sleep(STOP_POLL).await;
            }
        };

        tokio::select! {
            biased;
            () = stop => Err(SmtpError::Stopping),
            outcome = work => outcome,
        }
    }
}
