//! Mail, by SMTP.

use std::sync::Arc;
use std::time::Duration;

use dialtree_cpl::Mail;
use dialtree_store::{Entry, Message};
use lettre::message::header::ContentType;
use lettre::message::{Attachment, Mailboxes, MessageBuilder, MultiPart, SinglePart, header};
use lettre::transport::smtp::authentication::Credentials;
use lettre::transport::smtp::client::{Certificate, Tls, TlsParameters};
use lettre::{AsyncSmtpTransport, AsyncTransport, Tokio1Executor};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::site::Site;
use crate::site::settings::Security;
use crate::support::{AsyncStore, blocking, new_id};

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
fn heading(site: &Site, id: &str, to: &[String], subject: &str) -> Result<MessageBuilder, String> {
    let settings = &site.settings.mail;
    let usual = settings.username.clone().filter(|name| name.contains('@'));
    let usual = usual.unwrap_or_else(|| {
        format!(
            "dialtree@{}",
            site.settings.sip.domain.as_deref().unwrap_or("localhost")
        )
    });
    let from: lettre::message::Mailbox = settings
        .from
        .as_ref()
        .map_or(&usual, |it| it.get_ref())
        .parse()
        .map_err(|why| format!("[mail] from: {why}"))?;
    let builder = lettre::Message::builder()
        .message_id(Some(format!("<{id}@{}>", from.email.domain())))
        .from(from);
    Ok(builder
        .mailbox(header::To::from(addresses(to)))
        .subject(one_line(subject)))
}

async fn send(site: &Arc<Site>, mail: lettre::Message) -> Result<(), String> {
    let settings = &site.settings.mail;
    let host = settings.server.clone().ok_or("there is no [mail] server")?;
    let is_local = host.name == "localhost"
        || host
            .bare()
            .parse()
            .is_ok_and(|ip: std::net::IpAddr| ip.is_loopback());
    let security = match settings.security {
        Security::Auto if host.port == Some(465) => Security::Tls,
        Security::Auto if is_local => Security::None,
        chosen => chosen,
    };
    let (name, authorities) = (
        host.bare().to_owned(),
        settings
            .authorities
            .as_ref()
            .map(|path| site.folder.join(path.get_ref())),
    );
    let parameters = blocking(move || {
        let extra = authorities
            .map(|path| crate::support::tls::certificates(&path))
            .transpose()?
            .unwrap_or_default();
        let extra = extra
            .into_iter()
            .filter_map(|it| Certificate::from_der(it.to_vec()).ok());
        extra
            .fold(TlsParameters::builder(name), |builder, it| {
                builder.add_root_certificate(it)
            })
            .build()
            .map_err(|why| why.to_string())
    });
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
    let sent = tokio::time::timeout(TIMEOUT, transport.build::<Tokio1Executor>().send(mail)).await;
    sent.map_err(|_| format!("{host} does not answer"))?
        .map(drop)
        .map_err(|why| format!("{host}: {}", one_line(&why.to_string())))
}

/// A script's mail, as the outbox keeps it.
pub(super) fn script_mail_payload(
    Mail {
        to,
        cc,
        reply_to,
        subject,
        body,
        ..
    }: Mail,
) -> String {
    json!(Letter {
        id: new_id(),
        to,
        cc,
        reply_to,
        subject,
        body
    })
    .to_string()
}

pub(super) async fn send_script_mail(site: &Arc<Site>, entry: &Entry) -> Result<(), String> {
    let letter: Letter = serde_json::from_str(&entry.payload).map_err(|why| why.to_string())?;
    let mut builder = heading(site, &letter.id, &letter.to, &letter.subject)?;
    builder = addresses(&letter.cc)
        .into_iter()
        .fold(builder, MessageBuilder::cc);
    builder = letter
        .reply_to
        .iter()
        .filter_map(|it| it.parse().ok())
        .fold(builder, MessageBuilder::reply_to);
    send(
        site,
        builder
            .singlepart(SinglePart::plain(letter.body))
            .map_err(|why| why.to_string())?,
    )
    .await
}

pub(super) async fn mail_message(
    store: &AsyncStore,
    site: &Arc<Site>,
    message: &Message,
) -> Result<(), String> {
    let Some((mailbox, email)) = site
        .mailbox(&message.mailbox)
        .and_then(|it| Some((it, it.email.as_ref()?)))
    else {
        return Ok(());
    };
    let caller = one_line(
        &message
            .caller_name
            .as_ref()
            .map_or(message.caller.clone(), |name| {
                format!("{name} ({})", message.caller)
            }),
    );
    let subject = format!(
        "{} from {caller}",
        if message.urgent {
            "Urgent voicemail"
        } else {
            "Voicemail"
        }
    );
    let received = message.received.to_zoned_datetime(site.zone_of(mailbox));
    let mut text = format!(
        "Mailbox: {}\nCaller: {caller}\nTime: {}\nLength: {:.0} seconds\n",
        message.mailbox,
        received.strftime("%a %Y-%m-%d %H:%M %Z"),
        message.seconds
    );
    text.extend(
        message
            .transcript
            .iter()
            .map(|transcript| format!("\n{transcript}\n")),
    );
    let (id, name) = (
        message.id.clone(),
        received.strftime("voicemail-%Y%m%d-%H%M%S.wav").to_string(),
    );
    let builder = heading(site, &message.id, &[email.get_ref().clone()], &subject)?;
    let mail = store.run(move |store| {
        let audio = store
            .audio(&id)
            .map_err(|why| format!("its audio cannot be read: {why}"))?;
        let audio = Attachment::new(name).body(
            audio,
            ContentType::parse("audio/wav").expect("this is a media type"),
        );
        builder
            .multipart(
                MultiPart::mixed()
                    .singlepart(SinglePart::plain(text))
                    .singlepart(audio),
            )
            .map_err(|why| why.to_string())
    });
    send(site, mail.await?).await
}
