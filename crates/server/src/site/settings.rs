//! `dialtree.toml`, key by key. `docs/settings.md` says what each means.

mod notices;

use std::net::SocketAddr;
use std::time::Duration;

use dialtree_address::NumberFormat;
use dialtree_media::Codec;
use dialtree_sip::{Algorithm, Encryption, Transport};
use serde::Deserialize;
use toml::Spanned;

pub(crate) use self::notices::{OAuth, WebhookKey, has_curly_quote};
pub(crate) use super::fetch_settings::Fetch;
use super::headers::ExtraHeaders;
use super::secret::Secret;
use super::values::{Host, OneOrMore, Ports, PublicAddress, Range, Source, Word};

/// A text that knows its place in the file, so that a fault can point at it.
pub(crate) type Text = Spanned<String>;

/// One secret, or a list of them.
pub(crate) type Secrets = Spanned<OneOrMore<Secret>>;

/// What may stand for the name of a voice.
pub(crate) const GENDERS: [&str; 3] = ["male", "female", "neutral"];

/// The longest sequence that pauses or resumes a recording.
pub(crate) const MAX_RECORDING_KEYS: usize = 8;

/// A section whose keys all have defaults.
macro_rules! section {
    ($name:ident {
        $($(#[$attribute:meta])* $key:ident: $kind:ty $(= $default:expr)?),* $(,)?
    }) => {
        #[derive(Clone, Debug, PartialEq, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        pub(crate) struct $name {
            $($(#[$attribute])* pub $key: $kind,)*
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($key: section!(@default $($default)?),)* }
            }
        }
    };
    (@default) => { Default::default() };
    (@default $default:expr) => { $default };
}

section!(Settings {
    timezone: Option<Text>,
    country: Option<Text>,
    language: Option<Text>,
    sip: Sip,
    media: Media,
    http: Http,
    token: Vec<Token>,
    trunk: Vec<Trunk>,
    number: Vec<Number>,
    user: Vec<User>,
    mailbox: Vec<Mailbox>,
    voicemail: Voicemail,
    recording: Recording,
    speech: Speech,
    voice: Vec<Voice>,
    recogniser: Vec<Recogniser>,
    dial: Dial,
    fetch: Fetch,
    mail: Mail,
    store: Store,
    limits: Limits,
});

section!(Sip {
    listen: OneOrMore<SocketAddr> = OneOrMore(vec![([127, 0, 0, 1], 5060).into()]),
    public_address: Option<PublicAddress>,
    domain: Option<String>,
    tls_listen: OneOrMore<SocketAddr>,
    tls_certificate: Option<Text>,
    tls_key: Option<Text>,
    tls_authorities: Option<Text>,
    trusted_proxies: Vec<Range>,
    min_expires: u32 = 60,
    trace: Vec<String>,
});

section!(Media {
    codecs: Vec<Word<Codec>> = Codec::ALL.map(Word).into(),
    ports: Ports = Ports { first: 10_000, last: 19_999 },
    timeout_seconds: u32 = 60,
    hold_music: Option<Text>,
});

section!(Http {
    listen: Option<SocketAddr>,
    public_url: Option<Text>,
    tls_certificate: Option<Text>,
    tls_key: Option<Text>,
});

/// A `[[token]]`, which lets a program use the API.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Token {
    pub name: Text,
    pub secret: Secret,
    #[serde(default)]
    pub role: Role,
    /// Whether it may play recordings and read their transcripts, as an administrator may.
    #[serde(default)]
    pub listen: bool,
}

/// What the holder of a token may do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Role {
    #[default]
    Read,
    Admin,
}

section!(Voicemail {
    leave: Option<Text>,
    listen: Option<Text>,
});

section!(Recording {
    notice: bool = true,
    pause_keys: String = "*7".into(),
    resume_keys: String = "*8".into(),
    webhook: Option<Text>,
    webhook_secret: Option<Secret>,
    webhook_previous_secret: Option<Secret>,
});

section!(Speech {
    recognisers: Option<u8>,
    transcribe_messages: bool = true,
    transcribe_recordings: bool = true,
    level_files: bool = true,
});

section!(Dial {
    allow: Vec<String>,
    emergency: Option<Vec<Text>>,
    emergency_email: Option<Text>,
});

section!(Mail {
    server: Option<Host>,
    security: Security,
    username: Option<String>,
    password: Option<Secret>,
    oauth: Option<OAuth>,
    from: Option<Text>,
    hello_name: Option<Text>,
    authorities: Option<Text>,
});

section!(Store {
    database: Option<Secret>,
    #[serde(alias = "record_calls")]
    keep_call_records: bool = true,
    keep_calls_days: u32 = 90,
    keep_heard_messages_days: u32,
    keep_recordings_days: u32 = 90,
});

section!(Limits {
    document_bytes: usize = 16 << 20,
    document_depth: u8 = 255,
    audio_bytes: usize = 200 << 20,
    sip_message_bytes: usize = 64 << 10,
    script_bytes: usize = 16 << 20,
    script_milliseconds: u32 = 500,
    dialog_steps: u32 = 10_000,
    subdialog_depth: u8 = 64,
    fork_branches: u8 = 32,
    recording_seconds: u32 = 3600,
    call_seconds: u32 = 4 * 3600,
    calls: u32 = 2000,
    calls_per_second: u32 = 1000,
    outgoing_calls: u32 = 100,
    outgoing_seconds: u32 = 4 * 3600,
});

section!(Caps {
    calls: Option<u32>,
    calls_per_second: Option<u32>,
    outgoing_calls: Option<u32>,
    outgoing_seconds: Option<u32>,
});

/// A `[[trunk]]`: a carrier or a PBX that calls come from and leave by.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Trunk {
    pub name: Text,
    #[serde(default)]
    pub accept_from: Vec<Source>,
    pub host: Option<Host>,
    pub outbound_proxy: Option<Host>,
    pub transport: Option<Word<Transport>>,
    pub tls_certificate: Option<Text>,
    pub tls_key: Option<Text>,
    #[serde(default)]
    pub register: bool,
    pub username: Option<String>,
    pub auth_username: Option<String>,
    pub password: Option<Secret>,
    pub domain: Option<Host>,
    pub expires: Option<u32>,
    pub probe_seconds: Option<u32>,
    pub caller_id: Option<String>,
    pub from_user: Option<Text>,
    pub number_format: Option<Spanned<Word<NumberFormat>>>,
    pub dial_prefix: Option<Text>,
    pub destinations: Option<Vec<Text>>,
    pub codecs: Option<Spanned<Vec<Word<Codec>>>>,
    #[serde(default)]
    pub headers: ExtraHeaders,
    pub trust_identity: Option<bool>,
    #[serde(default)]
    pub refer: bool,
    #[serde(default)]
    pub dialogs: Vec<String>,
    #[serde(default)]
    pub srtp: bool,
    #[serde(default, alias = "keys_by_info")]
    pub dtmf_info: bool,
    #[serde(default)]
    pub limits: Caps,
}

/// A `[[number]]`: what can be dialled, and where it leads.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Number {
    #[serde(rename = "match")]
    pub pattern: Text,
    pub to: Option<Text>,
    pub route: Option<Text>,
    pub app: Option<Text>,
    pub user: Option<Text>,
    #[serde(default)]
    pub record: bool,
}

/// A `[[user]]`, whose phones register here.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct User {
    pub name: Text,
    pub password: Secret,
    pub full_name: Option<String>,
    pub missed: Option<Secrets>,
    pub missed_secret: Option<Secret>,
    #[serde(default)]
    pub record: bool,
    pub route: Option<Text>,
    pub digest: Option<OneOrMore<Word<Algorithm>>>,
    pub mailbox: Option<Text>,
    #[serde(default, alias = "unsolicited_lamp")]
    pub unsolicited_mwi: bool,
    pub caller_id: Option<String>,
    #[serde(default)]
    pub srtp: bool,
    #[serde(default, alias = "keys_by_info")]
    pub dtmf_info: bool,
    #[serde(default)]
    pub limits: Caps,
}

/// A `[[mailbox]]`, which keeps voicemail.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Mailbox {
    pub id: Text,
    pub pin: Option<Secret>,
    pub password: Option<Secret>,
    pub name: Option<String>,
    pub timezone: Option<Text>,
    pub language: Option<Text>,
    pub operator: Option<Text>,
    pub email: Option<Spanned<OneOrMore<String>>>,
    #[serde(default)]
    pub delete_after_mailing: bool,
    pub webhook: Option<Text>,
    pub webhook_secret: Option<Secret>,
    pub webhook_previous_secret: Option<Secret>,
    pub max_messages: Option<u32>,
    pub max_seconds: Option<u32>,
}

/// A `[[voice]]`, for TTS.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Voice {
    pub name: Text,
    pub engine: Engine,
    pub language: Option<String>,
    pub gender: Option<String>,
    pub server: Option<Host>,
    pub id: Option<String>,
}

/// The TTS engine behind a voice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Engine {
    BuiltIn,
    EspeakNg,
    Wyoming,
}

/// A `[[recogniser]]`: a Wyoming server for ASR.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Recogniser {
    pub server: Host,
    pub language: Option<String>,
    pub id: Option<String>,
}

/// How the connection to the mail server is encrypted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Security {
    /// By the port and the host: TLS on 465, none to this machine, and else STARTTLS.
    #[default]
    Auto,
    Starttls,
    Tls,
    None,
}

/// The duration of a setting that is given in seconds.
pub(crate) fn seconds(seconds: u32) -> Duration {
    Duration::from_secs(seconds.into())
}

/// What an `srtp` setting asks of a leg's media.
pub(crate) fn encryption(is_required: bool) -> Encryption {
    if is_required {
        Encryption::Required
    } else {
        Encryption::Accepted
    }
}

impl Settings {
    /// The site's language, if it names one.
    pub fn language(&self) -> Option<&str> {
        self.language.as_ref().map(|it| it.get_ref().as_str())
    }
}

impl Number {
    /// The text of its `to`, `app`, `route` or `user`.
    pub fn leads_to(&self) -> &str {
        self.to
            .iter()
            .chain(&self.app)
            .chain(&self.route)
            .chain(&self.user)
            .next()
            .map_or("", |it| it.get_ref())
    }
}

impl User {
    /// MD5 alone by default, since some phones give up on a challenge that has another beside it.
    pub fn algorithms(&self) -> &[Algorithm] {
        let allows = |wanted| {
            self.digest
                .iter()
                .flat_map(|list| &list.0)
                .any(|word| word.0 == wanted)
        };
        match (allows(Algorithm::Sha256), allows(Algorithm::Md5)) {
            (true, true) => &[Algorithm::Sha256, Algorithm::Md5],
            (true, false) => &[Algorithm::Sha256],
            (false, _) => &[Algorithm::Md5],
        }
    }
}

impl Limits {
    /// How long a leg may last. A short limit does not cut an emergency call off.
    pub fn longest_call(&self, is_emergency: bool) -> Duration {
        let least = if is_emergency {
            Self::default().call_seconds
        } else {
            0
        };
        seconds(self.call_seconds.max(least))
    }

    /// The limits for parsing XML.
    pub fn markup(&self) -> dialtree_markup::Limits {
        let mut limits = dialtree_markup::Limits::default();
        limits.max_bytes = self.document_bytes;
        limits.max_depth = usize::from(self.document_depth) + 1;
        limits
    }

    /// The limits for running a dialog.
    pub fn dialog(&self) -> dialtree_vxml::Limits {
        let mut limits = dialtree_vxml::Limits::default();
        limits.script.heap_bytes = self.script_bytes;
        limits.script.cpu_time = Duration::from_millis(self.script_milliseconds.into());
        limits.data = self.markup();
        limits.steps = self.dialog_steps;
        limits.subdialog_depth = self.subdialog_depth.into();
        limits.recording = seconds(self.recording_seconds);
        limits
    }
}
