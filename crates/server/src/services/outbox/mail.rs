//! Mail, by SMTP.

use std::net::IpAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use dialtree_cpl::Mail;
use dialtree_store::{Entry, Message};
use lettre::message::header::ContentType;
use lettre::message::{
    Attachment, Mailbox, Mailboxes, MessageBuilder, MultiPart, SinglePart, header,
};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::{AsyncSmtpTransport, AsyncTransport, Tokio1Executor};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::error::DeliveryError;
use crate::site::Site;
use crate::site::settings::Security;
use crate::support::{AsyncStore, blocking, new_id, tls};

const TIMEOUT: Duration = Duration::from_secs(120);

/// A script's mail, as the outbox keeps it.
#[derive(Serialize, Deserialize)]
struct Letter {
    id: String,
    to: Vec<String>,
    cc: Vec<String>,
    reply_to: Option<String>,
    subject: String,
    body: String,
}

fn one_line(text: &str) -> String {
    text.chars()
        .take(200)
        .map(|c| if c.is_control() { ' ' } else { c })
        .collect()
}

fn addresses(list: &[String]) -> Mailboxes {
    list.iter()
        .filter_map(|it| it.parse::<Mailboxes>().ok())
        .flatten()
        .collect()
}

/// The id stays the same over retries, so that a mail that went twice is shown once.
fn heading(
    site: &Site,
    id: &str,
    to: &[String],
    subject: &str,
) -> Result<MessageBuilder, DeliveryError> {
    let from: Mailbox = sender(site).parse().map_err(DeliveryError::Sender)?;
    let message_id = format!("<{id}@{}>", from.email.domain());

    Ok(lettre::Message::builder()
        .message_id(Some(message_id))
        .from(from)
        .mailbox(header::To::from(addresses(to)))
        .subject(one_line(subject)))
}

fn sender(site: &Site) -> String {
    let settings = &site.settings.mail;
    let domain = site.settings.sip.domain.as_deref().unwrap_or("localhost");

    match (&settings.from, &settings.username) {
        (Some(from), _) => from.get_ref().clone(),
        (None, Some(name)) if name.contains('@') => name.clone(),
        (None, _) => format!("dialtree@{domain}"),
    }
}

/// Trusts the authorities in a file, beside the usual ones. It blocks.
fn tls_parameters(
    server_name: String,
    authorities: Option<PathBuf>,
) -> Result<TlsParameters, DeliveryError> {
    let mut builder = TlsParameters::builder(server_name);

    if let Some(path) = authorities {
        for der in tls::certificates(&path)? {
            if let Ok(certificate) = Certificate::from_der(der.to_vec()) {
                builder = builder.add_root_certificate(certificate);
            }
        }
    }

    builder.build().map_err(DeliveryError::TlsSetup)
}

async fn send(site: &Arc<Site>, mail: lettre::Message) -> Result<(), DeliveryError> {
    let settings = &site.settings.mail;
    let host = settings.server.clone().ok_or(DeliveryError::NoMailServer)?;

    let is_loopback = host.bare().parse().is_ok_and(|ip: IpAddr| ip.is_loopback());
    let security = match settings.security {
        Security::Auto if host.port == Some(465) => Security::Tls,
        Security::Auto if is_loopback || host.name == "localhost" => Security::None,
        chosen => chosen,
    };

    let name = host.bare().to_owned();
    let authorities = settings.authorities.as_ref();
    let authorities = authorities.map(|path| site.folder.join(path.get_ref()));
    let parameters = blocking(move || tls_parameters(name, authorities));
    let (tls, port) = match security {
        Security::None => (Tls::None, 25),
        Security::Tls => (Tls::Wrapper(parameters.await?), 465),
        Security::Starttls | Security::Auto => (Tls::Required(parameters.await?), 587),
    };

    let mut transport = AsyncSmtpTransport::<Tokio1Executor>::builder_dangerous(host.bare())
        .port(host.port.unwrap_or(port))
        .tls(tls);
    if let Some((username, password)) = settings.username.clone().zip(settings.password.as_ref()) {
        transport = transport.credentials(Credentials::new(username, password.expose().into()));
    }

    let transport = transport.build::<Tokio1Executor>();
    match tokio::time::timeout(TIMEOUT, transport.send(mail)).await {
        Ok(Ok(_)) => Ok(()),
        Ok(Err(why)) => Err(DeliveryError::Smtp {
            host,
            why: one_line(&why.to_string()),
        }),
        Err(_) => Err(DeliveryError::Timeout(host)),
    }
}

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

/// Sends the mail that a CPL script has queued.
pub(super) async fn send_script_mail(site: &Arc<Site>, entry: &Entry) -> Result<(), DeliveryError> {
    let letter: Letter = serde_json::from_str(&entry.payload)?;

    let mut builder = heading(site, &letter.id, &letter.to, &letter.subject)?;
    for address in addresses(&letter.cc) {
        builder = builder.cc(address);
    }
    if let Some(address) = letter.reply_to.and_then(|it| it.parse().ok()) {
        builder = builder.reply_to(address);
    }

    let mail = builder.singlepart(SinglePart::plain(letter.body))?;
    send(site, mail).await
}

/// Mails a message with its audio, if its mailbox has an `email`.
pub(super) async fn mail_message(
    store: &AsyncStore,
    site: &Arc<Site>,
    message: &Message,
) -> Result<(), DeliveryError> {
    let Some(mailbox) = site.mailbox(&message.mailbox) else {
        return Ok(());
    };
    let Some(email) = &mailbox.email else {
        return Ok(());
    };

    let caller = match &message.caller_name {
        Some(name) => one_line(&format!("{name} ({})", message.caller)),
        None => one_line(&message.caller),
    };
    let subject = if message.urgent {
        format!("Urgent voicemail from {caller}")
    } else {
        format!("Voicemail from {caller}")
    };
    let builder = heading(site, &message.id, &[email.get_ref().clone()], &subject)?;

    let received = message.received.to_zoned_datetime(site.zone_of(mailbox));
    let mut text = format!(
        "Mailbox: {}\nCaller: {caller}\nTime: {}\nLength: {:.0} seconds\n",
        message.mailbox,
        received.strftime("%a %Y-%m-%d %H:%M %Z"),
        message.seconds
    );
    if let Some(transcript) = &message.transcript {
        text += &format!("\n{transcript}\n");
    }

    let id = message.id.clone();
    let name = received.strftime("voicemail-%Y%m%d-%H%M%S.wav").to_string();
    let mail = store.run(move |store| {
        let audio = store.audio(&id).map_err(DeliveryError::Audio)?;
        let wav = ContentType::parse("audio/wav").expect("this is a media type");

        let parts = MultiPart::mixed()
            .singlepart(SinglePart::plain(text))
            .singlepart(Attachment::new(name).body(audio, wav));
        builder.multipart(parts).map_err(DeliveryError::Compose)
    });

    send(site, mail.await?).await
}
