//! Tries the servers and the engines that a site depends on, for `dialtree doctor`.

mod speech;
mod trunks;

use std::net::SocketAddr;
use std::sync::Arc;

use serde::Serialize;

use super::outbox::try_mail_server;
use crate::site::Site;
use crate::support::blocking;

/// How one part of a site has fared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Ok,
    /// It works, or cannot be tried, and deserves a look.
    Warning,
    Failed,
}

impl Verdict {
    /// As JSON has it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Warning => "warning",
            Self::Failed => "failed",
        }
    }
}

/// One thing that has been found out about a part of a site.
#[derive(Debug, Serialize)]
pub struct Finding {
    /// Such as `mail`, or `trunk carrier`.
    pub part: String,
    pub verdict: Verdict,
    /// For a fault, it ends with the cure.
    pub text: String,
}

impl Finding {
    pub fn new(part: &str, verdict: Verdict, text: impl ToString) -> Self {
        Self {
            part: part.into(),
            verdict,
            text: text.to_string(),
        }
    }
}

/// What is to be tried, and how.
pub struct Examination {
    pub site: Arc<Site>,
    /// In place of `[sip] listen`. Only its address is used, as a server may have the port.
    pub sip: Option<SocketAddr>,
    /// The trunks that a running server has registered, to which no REGISTER is sent.
    pub registered: Vec<String>,
}

impl Examination {
    /// Tries the trunks, the mail server and the speech engines, all at once.
    pub async fn run(&self) -> Vec<Finding> {
        let site = self.site.clone();
        let (trunks, mail, speech) = tokio::join!(
            trunks::examine(self),
            examine_mail(&self.site),
            blocking(move || speech::examine(&site)),
        );

        [trunks, mail, speech].into_iter().flatten().collect()
    }
}

async fn examine_mail(site: &Site) -> Vec<Finding> {
    let finding = |verdict, text: &str| Finding::new("mail", verdict, text);
    let settings = &site.settings;

    let Some(server) = &settings.mail.server else {
        let is_wanted = settings.mailbox.iter().any(|it| it.email.is_some())
            || settings.dial.emergency_email.is_some();
        let text = "the site has mail to send, and no server for it; set [mail] server";
        return Vec::from_iter(is_wanted.then(|| finding(Verdict::Failed, text)));
    };

    let trial = try_mail_server(site).await;
    let faults = trial.faults.iter().map(|it| finding(Verdict::Failed, it));
    let mut findings: Vec<_> = faults.collect();

    if findings.is_empty() || trial.taken > 0 {
        let text = format!(
            "{server} takes the sender, and {} of the recipients",
            trial.taken
        );
        findings.insert(0, finding(Verdict::Ok, &text));
    }
    findings
}
