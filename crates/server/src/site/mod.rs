//! A site: `dialtree.toml` and all that it names, loaded and validated as a whole.

mod accounts;
mod check;
mod controls;
mod coverage;
mod crawl;
mod dial_plan;
mod emergency;
mod fetch_settings;
mod files;
pub(crate) mod flow;
mod graph;
mod headers;
mod hold_music;
mod languages;
mod load;
mod message_account;
mod missed;
mod numbers;
mod people;
mod resources;
mod schemes;
mod secret;
pub(crate) mod settings;
mod stages;
mod toml_file;
mod toml_syntax;
mod trunk;
mod url_logins;
mod validate;
pub(crate) mod values;
mod web_servers;
mod weight;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use dialtree_address::{Address, Numbering, Uri, escape_user};
use dialtree_cpl::Script;
use dialtree_markup::{Diagnostic, Severity, Source};
use dialtree_media::{HoldMusic, ProgressTones};
use dialtree_speech::Languages;
use jiff::tz::TimeZone;
use url::Url;

pub(crate) use self::accounts::{Account, Origin};
pub use self::check::{CheckOptions, check};
pub(crate) use self::controls::{Block, Controls, NamedScript, UploadedScript, uploaded_name};
pub use self::coverage::{CoverageBranch, coverage_branches};
use self::dial_plan::OWN_HOST;
pub(crate) use self::dial_plan::{
    Objection, Target, is_open_to_others, resolve_app, resolve_target,
};
use self::emergency::emergency_numbers;
pub use self::files::VOICEMAIL_DIALOGS;
use self::files::display_name;
pub(crate) use self::files::{BUILT_IN_DIALOGS, WatchedFile, file_key, load_file, locate_file};
use self::flow::Flow;
pub(crate) use self::graph::{Graph, Node, RINGS};
pub(crate) use self::languages::serves;
pub(crate) use self::missed::MissedNotices;
use self::numbers::Numbers;
pub(crate) use self::numbers::Pattern;
pub(crate) use self::people::leads_to_user;
pub(crate) use self::resources::{
    Item, Key as ParsedKey, PARSED, ResourceKind, SizeLimit, Version, parse_and_keep,
};
pub use self::schemes::Schemes;
pub(crate) use self::schemes::{Access, AppAddress, NoSuchAddress, Outline, Scheme, unescaped};
pub(crate) use self::secret::Secret;
use self::settings::{Mailbox, Settings, Text, User};
pub(crate) use self::stages::Stages;
use self::toml_file::TomlFile;
use self::url_logins::UrlLogins;
pub(crate) use self::web_servers::WebClient;
use self::web_servers::WebServers;
use crate::support::{clock, public_name};

/// The name of the file that makes a folder a site.
pub(crate) const SETTINGS_FILE: &str = "dialtree.toml";

/// As it was before [`Site::lend_zone`].
static SYSTEM_ZONE: std::sync::LazyLock<TimeZone> = std::sync::LazyLock::new(TimeZone::system);

static NEXT_GENERATION: AtomicU64 = AtomicU64::new(0);

/// A loaded site, which never changes. A reload makes a new one, and calls under way keep the old.
pub struct Site {
    /// No other site of this process has the same.
    pub(crate) generation: u64,
    /// With every link resolved.
    pub(crate) folder: PathBuf,
    pub(crate) settings: Settings,
    /// Whether there is a `dialtree.toml`. A file that is used on its own has none.
    pub(crate) has_settings: bool,
    pub(crate) schemes: Schemes,
    /// What each `app` setting names, by its text.
    pub(crate) apps: HashMap<String, AppAddress>,
    /// What each `to` and `operator` setting names, by its text.
    pub(crate) destinations: HashMap<String, Uri>,
    pub(crate) flow: Flow,
    /// By the address of the group or the user whose setting it is.
    pub(crate) missed: HashMap<String, MissedNotices>,
    /// Whether any user or number has `record`. With none, routing need not look ahead for one.
    pub(crate) records_anybody: bool,
    pub(crate) timezone: TimeZone,
    pub(crate) numbering: Numbering,
    pub(crate) languages: Languages,
    pub(crate) numbers: Numbers,
    pub(crate) tones: &'static ProgressTones,
    pub(crate) hold_music: Arc<HoldMusic>,
    allowed: Vec<Pattern>,
    emergency: Vec<String>,
    users: HashMap<String, usize>,
    mailboxes: HashMap<String, usize>,
    /// By the path that the settings give.
    pub(crate) scripts: HashMap<String, Arc<Script>>,
    /// Of each script and dialog, by its short name.
    pub(crate) sources: HashMap<String, Arc<Source>>,
    /// The folder, as the names of its files begin.
    shown_as: String,
    /// What was found when it was loaded.
    pub(crate) faults: Vec<Diagnostic>,
    /// The local files that were found at load.
    pub(crate) files: HashMap<(Url, ResourceKind), Item>,
    /// Each file that was read or missed, as it then was.
    pub(crate) watched: Vec<WatchedFile>,
    pub(crate) tls: Option<Arc<rustls::ServerConfig>>,
    pub(crate) https: Option<Arc<rustls::ServerConfig>>,
    /// By the name of the trunk that shows it.
    pub(crate) client_certificates: HashMap<String, Arc<rustls::sign::CertifiedKey>>,
    pub(crate) web: WebServers,
    pub(crate) logins: UrlLogins,
}

impl Site {
    fn new(folder: PathBuf, settings: Settings, schemes: Schemes) -> Self {
        let country = settings.country.as_ref().map(Text::get_ref);
        let numbering = country
            .and_then(|it| Numbering::of_country(it))
            .unwrap_or_default();
        let zone = settings.timezone.as_ref().map(Text::get_ref);
        let timezone = zone.and_then(|it| TimeZone::get(it).ok());

        let patterns = settings.number.iter().map(|it| it.pattern.get_ref());
        let numbers = Numbers::new(patterns.map(String::as_str), numbering);
        let allow = settings.dial.allow.iter();
        let allowed = allow.map(|it| Pattern::new(it, numbering)).collect();

        Self {
            generation: NEXT_GENERATION.fetch_add(1, Ordering::Relaxed),
            shown_as: display_name(&folder),
            folder,
            has_settings: false,
            schemes,
            apps: HashMap::new(),
            destinations: HashMap::new(),
            flow: Flow::default(),
            missed: HashMap::new(),
            records_anybody: false,
            timezone: timezone.unwrap_or_else(|| SYSTEM_ZONE.clone()),
            numbering,
            languages: Languages::default(),
            numbers,
            tones: ProgressTones::of_country(country.map(String::as_str)),
            hold_music: HoldMusic::built_in(),
            allowed,
            emergency: emergency_numbers(&settings),
            users: index_by_name(settings.user.iter().map(|user| &user.name)),
            mailboxes: index_by_name(settings.mailbox.iter().map(|mailbox| &mailbox.id)),
            scripts: HashMap::new(),
            files: HashMap::new(),
            watched: Vec::new(),
            sources: HashMap::new(),
            faults: Vec::new(),
            tls: None,
            https: None,
            client_certificates: HashMap::new(),
            web: WebServers::default(),
            logins: UrlLogins::default(),
            settings,
        }
    }

    /// Gives ECMAScript's `Date` the site's zone. The engine asks the C library, which has one for
    /// the whole process.
    ///
    /// # Safety
    /// No other thread may be at work, as this sets an environment variable.
    pub unsafe fn lend_zone(&self) {
        unsafe extern "C" {
            fn tzset();
        }

        let is_other = self.timezone != *SYSTEM_ZONE || std::env::var_os("TZ").is_some();
        if let Some(name) = self.timezone.iana_name().filter(|_| is_other) {
            // SAFETY: the caller has ruled out other readers.
            unsafe {
                std::env::set_var("TZ", name);
                tzset();
            }
        }
    }

    /// As much of a site's settings as can be read, and none of its other files.
    pub fn settings_only(folder: &Path) -> Self {
        let source = Source::read(&folder.join(SETTINGS_FILE), &Default::default()).ok();
        let settings =
            source.and_then(|source| TomlFile::new(&source).read(folder, Severity::Warning));
        let settings = settings.unwrap_or_default();

        Self::new(resolved(folder), settings, Schemes::default())
    }

    /// A site with no settings, for a file that is used on its own. Its folder is that of the site
    /// which holds the file; or else the working folder, if the file is in it; or else the file's
    /// own.
    pub fn around(file: &Path, schemes: Schemes) -> Self {
        let file = resolved(file);
        let working = std::env::current_dir()
            .ok()
            .map(|it| resolved(&it))
            .filter(|it| file.starts_with(it) && it.parent().is_some());
        let site = file
            .ancestors()
            .find(|folder| folder.join(SETTINGS_FILE).is_file())
            .map(PathBuf::from);
        let folder = site
            .or(working)
            .unwrap_or_else(|| file.parent().unwrap_or(&file).into());

        Self::new(folder, Settings::default(), schemes)
    }

    /// The URL of a dialog that is named by a path, or by an http(s) URL.
    pub fn url_of(folder: &Path, name: &str) -> Option<Url> {
        if let Ok(url) = Url::parse(name)
            && ["http", "https", "file"].contains(&url.scheme())
        {
            return Some(url);
        }

        let query_or_fragment = name
            .find(['?', '#'])
            .filter(|_| !folder.join(name).exists());
        let (path, rest) = name.split_at(query_or_fragment.unwrap_or(name.len()));
        let url = Url::from_file_path(resolved(&folder.join(path))).ok()?;
        if rest.is_empty() {
            Some(url)
        } else {
            url.join(rest).ok()
        }
    }

    /// Adds a dialog that is in no file, and gives its URL.
    pub fn add_dialog(&mut self, name: &str, text: &str) -> Result<Url, Diagnostic> {
        let url = Url::from_file_path(self.folder.join(name)).expect("a site's folder is absolute");
        let source = Source::new(name, text);
        let loaded = dialtree_vxml::Document::load(&source, &url, &Default::default());
        let item = Item::Document(loaded.into_result()?.into());

        self.files
            .insert((url.clone(), ResourceKind::Document), item);
        Ok(url)
    }

    /// The script at a path that the settings give.
    pub(crate) fn script(&self, path: &str) -> Option<NamedScript> {
        Some(NamedScript {
            file: path.into(),
            script: self.scripts.get(path)?.clone(),
            is_uploaded: false,
        })
    }

    /// How this site has its CPL scripts loaded.
    pub fn script_options(&self, strict: bool) -> dialtree_cpl::Options {
        let mut options = dialtree_cpl::Options::default();
        options.timezone = self.timezone.clone();
        options.numbering = self.numbering;
        options.now = Some(clock::now());
        options.strict = strict;
        options.limits = self.settings.limits.markup();
        options
    }

    /// A number, a user's name or a whole address, as a party to a call.
    pub fn address_of(&self, text: &str) -> Option<Address> {
        if text.contains(':') {
            // Unlike in a header, the parameters of a bare address are the URI's own.
            let bare = text.parse::<Uri>().map(Address::from);
            bare.ok().or_else(|| text.parse().ok())
        } else {
            self.own_uri(text).map(Address::from)
        }
    }

    /// Whether a SIP address is at the site's own domain.
    pub(crate) fn is_own_host(&self, uri: &Uri) -> bool {
        uri.is_sip() && (uri.has_host(self.realm()) || uri.has_host(OWN_HOST))
    }

    /// The address by which routing reaches one of the site's own users or numbers.
    pub(crate) fn own_uri(&self, user: &str) -> Option<Uri> {
        format!("sip:{}@{}", escape_user(user), self.realm())
            .parse()
            .ok()
    }

    /// The site's SIP domain, which is also the realm of its digest challenges.
    pub(crate) fn realm(&self) -> &str {
        self.settings.sip.domain.as_deref().unwrap_or(OWN_HOST)
    }

    /// A dialog as a list names it: by its path within the site, or by its URL. No `..` is left in
    /// either.
    pub fn name_in_list(&self, url: &Url) -> Option<String> {
        if let Ok(path) = url.to_file_path()
            && url.scheme() == "file"
        {
            let within = path.strip_prefix(&self.folder).ok()?;
            return Some(within.to_string_lossy().into());
        }

        let is_anonymous = url.username().is_empty() && url.password().is_none();
        is_anonymous.then(|| url[..url::Position::AfterPath].into())
    }

    /// A dialog as a trace or a graph names it. A login keeps it off every list, but not off those.
    pub(crate) fn name_of_dialog(&self, url: &Url) -> String {
        match self.name_in_list(url) {
            Some(name) => name,
            None if url.scheme() == "file" => String::new(),
            None => public_name(url),
        }
    }

    /// The name that a step gives its file, from the site's folder on.
    pub fn short_name<'a>(&self, file: &'a str) -> &'a str {
        file.strip_prefix(&self.shown_as)
            .and_then(|rest| rest.strip_prefix('/'))
            .unwrap_or(file)
    }

    /// With every link resolved.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The site's time zone, which is the system's unless the settings name one.
    pub fn timezone(&self) -> &TimeZone {
        &self.timezone
    }

    /// The URL of the shared database, which may hold a password.
    pub fn database(&self) -> Option<&str> {
        self.settings.store.database.as_ref().map(Secret::expose)
    }

    /// Whether an address is among `[sip] trusted_proxies`.
    pub(crate) fn is_proxy(&self, ip: std::net::IpAddr) -> bool {
        self.settings
            .sip
            .trusted_proxies
            .iter()
            .any(|range| range.0.contains(&ip))
    }

    /// How phone numbers are written in the site's country.
    pub fn numbering(&self) -> Numbering {
        self.numbering
    }

    /// What `[limits]` allows a dialog.
    pub fn dialog_limits(&self) -> dialtree_vxml::Limits {
        self.settings.limits.dialog()
    }

    /// The `[[user]]` of this name.
    pub(crate) fn user(&self, name: &str) -> Option<&User> {
        self.users.get(name).map(|n| &self.settings.user[*n])
    }

    /// In the order of the settings.
    pub fn user_names(&self) -> Vec<&str> {
        let users = self.settings.user.iter();
        users.map(|user| user.name.get_ref().as_str()).collect()
    }

    /// The names of users that can be typed on a keypad.
    fn extensions(&self) -> impl Iterator<Item = &str> {
        let is_digits = |name: &&str| name.bytes().all(|it| it.is_ascii_digit());
        self.user_names().into_iter().filter(is_digits)
    }

    /// The place of a user in the settings, as an [`Origin`] has it.
    pub(crate) fn user_index(&self, name: &str) -> Option<usize> {
        self.users.get(name).copied()
    }

    /// A user's mailbox: the one that their settings name, or else the one of the same name.
    pub(crate) fn mailbox_of(&self, user: &User) -> Option<&Mailbox> {
        self.mailbox(user.mailbox.as_ref().unwrap_or(&user.name).get_ref())
    }

    /// Where a call goes when a user who has no script does not answer.
    pub(crate) fn last_resort(&self, user: &User) -> Option<AppAddress> {
        let mailbox = self.mailbox_of(user)?.id.get_ref();
        let escaped =
            percent_encoding::utf8_percent_encode(mailbox, percent_encoding::NON_ALPHANUMERIC);
        resolve_app(self, &format!("voicemail:{escaped}")).ok()
    }

    /// Whether there is a `[[mailbox]]` with this id.
    pub fn has_mailbox(&self, id: &str) -> bool {
        self.mailboxes.contains_key(id)
    }

    /// What a record or a message calls a party.
    pub(crate) fn name_of(&self, party: &dialtree_address::Address) -> String {
        party
            .uri
            .user()
            .map_or(party.uri.bare().into(), |user| self.canonical(&user))
    }

    /// The `[[mailbox]]` with this id.
    pub(crate) fn mailbox(&self, id: &str) -> Option<&Mailbox> {
        self.mailboxes.get(id).map(|n| &self.settings.mailbox[*n])
    }

    /// A mailbox's own time zone, or else the site's.
    pub(crate) fn zone_of(&self, mailbox: &Mailbox) -> TimeZone {
        mailbox
            .timezone
            .as_ref()
            .and_then(|name| TimeZone::get(name.get_ref()).ok())
            .unwrap_or(self.timezone.clone())
    }

    /// Whether there is a `[[user]]` of this name.
    pub fn has_user(&self, name: &str) -> bool {
        self.users.contains_key(name)
    }

    /// A caller as records keep it: E.164 where it is a number, and else as it came.
    pub fn canonical(&self, user: &str) -> String {
        self.number_in(user)
            .map_or(user.into(), |number| number.as_str().into())
    }

    /// The phone number in a URI's user part, less the parameters such as `;npdi` that carriers put
    /// after it.
    pub(crate) fn number_in(&self, user: &str) -> Option<dialtree_address::Number> {
        self.numbering.number(user.split(';').next()?)
    }
}

/// The place of each name in its list.
fn index_by_name<'a>(names: impl Iterator<Item = &'a Text>) -> HashMap<String, usize> {
    names.map(|name| name.get_ref().clone()).zip(0..).collect()
}

/// An absolute path with its links resolved, as far as it exists.
pub(crate) fn resolved(path: &Path) -> PathBuf {
    let path = std::path::absolute(path).unwrap_or(path.into());
    let known = path
        .ancestors()
        .find_map(|part| Some((part.canonicalize().ok()?, path.strip_prefix(part).ok()?)));
    let Some((mut whole, rest)) = known else {
        return path;
    };

    // A `..` after a folder that is missing would otherwise be folded later, unseen by whoever
    // checks the path.
    for part in rest.components() {
        match part {
            std::path::Component::ParentDir => drop(whole.pop()),
            name => whole.push(name),
        }
        whole = whole.canonicalize().unwrap_or(whole);
    }

    whole
}
