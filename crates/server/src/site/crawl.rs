//! Follows a site from its numbers to each local script, dialog, grammar and audio file.

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::Path;
use std::sync::Arc;

use dialtree_address::Uri;
use dialtree_cpl::{Provenance, Script};
use dialtree_grammar::{Linker, Syntax};
use dialtree_markup::{Diagnostic, Position, Severity, Source};
use dialtree_script::tag_fault;
use dialtree_vxml::{Document, Resource};
use url::Url;

use super::Site;
use super::check::CheckOptions;
use super::dial_plan::{Target, resolve_app, resolve_target};
use super::files::{Stamp, display_name, file_key, load_file, locate_file, read_file};
use super::resources::{Item, ResourceKind, parse_resource};
use super::schemes::{AppAddress, Outline};
use super::settings::Text;
use super::toml_file::TomlFile;

/// Where a file is named.
#[derive(Clone)]
struct Mention {
    source: Arc<Source>,
    at: Position,
}

pub(super) struct Crawl<'a> {
    site: &'a mut Site,
    options: &'a CheckOptions,
    queue: VecDeque<(Url, ResourceKind, Option<Mention>)>,
    /// Each file that was tried, and why it cannot be used.
    tried: HashMap<(Url, ResourceKind), Option<String>>,
    /// Grammars to compile once all that they refer to is read.
    grammars: Vec<(Arc<Syntax>, Option<String>, Option<Mention>)>,
    faults: Vec<Diagnostic>,
}

impl<'a> Crawl<'a> {
    pub fn new(site: &'a mut Site, options: &'a CheckOptions) -> Self {
        let (queue, tried, grammars, faults) = Default::default();
        Self {
            site,
            options,
            queue,
            tried,
            grammars,
            faults,
        }
    }

    pub fn site(&mut self, toml: &mut TomlFile<'_>) {
        self.voices();
        let settings = self.site.settings.clone();
        let routes = settings
            .number
            .iter()
            .map(|number| &number.route)
            .chain(settings.user.iter().map(|user| &user.route));
        let mut seen = HashSet::new();
        for route in routes
            .flatten()
            .filter(|route| seen.insert(route.get_ref()))
        {
            let path = self.site.folder.join(route.get_ref());
            self.site.watched.push((path.clone(), Stamp::of(&path)));
            if !path.is_file() {
                toml.error(
                    route.span(),
                    format!("there is no file {route}"),
                    "paths are relative to the site's folder",
                );
            } else if let Some((script, source)) = self.script(&path) {
                self.site.sources.insert(route.get_ref().clone(), source);
                self.site
                    .scripts
                    .insert(route.get_ref().clone(), script.into());
            }
        }
        let apps = settings
            .number
            .iter()
            .map(|number| &number.app)
            .chain([&settings.voicemail.leave, &settings.voicemail.listen]);
        apps.flatten().for_each(|app| self.app(app, toml));
    }

    fn app(&mut self, app: &Text, toml: &mut TomlFile<'_>) {
        let address = match resolve_app(self.site, app.get_ref()) {
            Ok(address) => address,
            Err(why) => {
                return toml.error(
                    app.span(),
                    why.to_string(),
                    "give a path, an http(s) URL or voicemail:ID",
                );
            }
        };

        if let Some(url) = address.document().filter(|url| url.scheme() == "file") {
            match locate_file(self.site, url) {
                Ok(path) if path.is_file() => self.file(url.clone(), ResourceKind::Document),
                Ok(path) => {
                    self.site.watched.push((path, None));
                    toml.error(
                        app.span(),
                        format!("there is no file {app}"),
                        "paths are relative to the site's folder",
                    );
                }
                Err(why) => toml.error(app.span(), why, "move it into the site's folder"),
            }
        }

        self.site.apps.insert(app.get_ref().clone(), address);
    }

    fn voices(&mut self) {
        let folder = self.site.folder.join("voices");
        self.site.watched.push((folder.clone(), Stamp::of(&folder)));
        let mut files: Vec<_> = std::fs::read_dir(folder)
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
            .collect();
        // A language comes before its regions.
        files.sort_by_key(|path| (path.as_os_str().len(), path.clone()));
        for path in files.iter().filter(|path| {
            path.extension()
                .is_some_and(|it| it.eq_ignore_ascii_case("toml"))
        }) {
            self.site.watched.push((path.clone(), Stamp::of(path)));
            let tag = path.file_stem().unwrap_or_default().to_string_lossy();
            self.faults.extend(
                self.read(path)
                    .and_then(|source| self.site.languages.add(&tag, &source))
                    .err(),
            );
        }
        let recordings: Vec<_> = self
            .site
            .languages
            .recordings()
            .filter_map(|path| Site::url_of(&self.site.folder, path))
            .collect();
        recordings
            .into_iter()
            .for_each(|url| self.file(url, ResourceKind::Audio));
    }

    fn read(&self, path: &Path) -> Result<Source, Diagnostic> {
        Source::read(
            Path::new(&display_name(path)),
            &self.site.settings.limits.markup(),
        )
    }

    pub fn script(&mut self, path: &Path) -> Option<(Script, Arc<Source>)> {
        let source = Arc::new(
            self.read(path)
                .map_err(|fault| self.faults.push(fault))
                .ok()?,
        );
        let loaded = Script::load(&source, &self.site.script_options(self.options.strict));
        self.faults.extend(loaded.diagnostics);
        let script = loaded.value?;
        for (at, uri) in script.proxied_locations() {
            self.destination(
                uri,
                Mention {
                    source: source.clone(),
                    at,
                },
            );
        }
        for at in script
            .mail_nodes()
            .filter(|_| self.site.has_settings && self.site.settings.mail.server.is_none())
        {
            self.faults.push(
                source
                    .warning(at, "no mail is sent, as there is no mail server")
                    .with_help("set [mail] server"),
            );
        }
        Some((script, source))
    }

    fn destination(&mut self, uri: &Uri, mention: Mention) {
        match resolve_target(self.site, uri, Provenance::Script) {
            _ if !self.site.has_settings => {}
            Ok(Target::App(AppAddress {
                outline: Outline::Document(url),
                ..
            })) => self
                .queue
                .push_back((url, ResourceKind::Document, Some(mention))),
            Ok(Target::Phone(_))
                if self
                    .site
                    .settings
                    .trunk
                    .iter()
                    .all(|trunk| trunk.host.is_none()) =>
            {
                self.warn(
                    &mention,
                    format!("no trunk can take a call to {uri}"),
                    "give a [[trunk]] a `host`",
                );
            }
            Ok(_) => {}
            Err(why) => self.warn(
                &mention,
                why.to_string(),
                "calls to it fail until dialtree.toml has it",
            ),
        }
    }

    fn warn(&mut self, mention: &Mention, message: String, help: &str) {
        self.faults
            .push(mention.source.warning(mention.at, message).with_help(help));
    }

    /// Adds a file that must be usable.
    pub fn file(&mut self, url: Url, kind: ResourceKind) {
        self.queue.push_back((url, kind, None));
    }

    pub fn finish(mut self) -> Vec<Diagnostic> {
        while let Some((url, kind, mention)) = self.queue.pop_front() {
            if url.scheme() == "file" {
                self.visit(&url, kind, mention);
            }
        }
        for (syntax, rule, mention) in std::mem::take(&mut self.grammars) {
            let mut linker = Linker::new(syntax);
            let is_whole = std::iter::from_fn(|| {
                let url = linker.missing()?;
                let Some(Item::Grammar(found)) = self
                    .site
                    .files
                    .get(&(url.clone(), ResourceKind::grammar(&Default::default())))
                else {
                    return Some(false);
                };
                linker.add(url, found.clone());
                Some(true)
            })
            .all(|is_found| is_found);
            match (is_whole.then(|| linker.compile(rule.as_deref())), mention) {
                (Some(Err(fault)), Some(mention)) => self.warn(
                    &mention,
                    fault.to_string(),
                    "mend it, or it throws error.badfetch",
                ),
                (Some(Err(fault)), None) => self.faults.push(fault),
                _ => {}
            }
        }
        let mut seen = HashSet::new();
        self.faults.retain(|fault| seen.insert(fault.clone()));
        self.faults
    }

    fn visit(&mut self, url: &Url, kind: ResourceKind, mention: Option<Mention>) {
        let key = (file_key(url), kind);
        if !self.tried.contains_key(&key) {
            let fault = self.load(&key, mention.is_some()).err();
            self.tried.insert(key.clone(), fault);
        }
        let fragment = url.fragment().filter(|it| !it.is_empty());
        match (self.tried[&key].clone(), self.site.files.get(&key), mention) {
            (Some(why), _, Some(mention)) => self.warn(&mention, why, "mend the name, or the file"),
            (Some(why), _, None) => {
                let name = url
                    .to_file_path()
                    .map_or(url.to_string(), |path| display_name(&path));
                self.faults
                    .push(Diagnostic::new(Severity::Error, name, Position::START, why));
            }
            (None, Some(Item::Document(document)), Some(mention)) => {
                if let Some(id) = fragment.filter(|id| !document.has_dialog(id)) {
                    self.warn(
                        &mention,
                        format!("that document has no dialog \"{id}\""),
                        "mend it, or it throws error.badfetch",
                    );
                }
            }
            (None, Some(Item::Grammar(syntax)), mention) => {
                self.grammars
                    .push((syntax.clone(), fragment.map(String::from), mention))
            }
            _ => {}
        }
    }

    /// Faults within the file are reported here. The error is for the place that names it.
    fn load(&mut self, key: &(Url, ResourceKind), is_mentioned: bool) -> Result<(), String> {
        let (url, kind) = key;
        let path = locate_file(self.site, url)?;
        self.site.watched.push((path.clone(), Stamp::of(&path)));
        if *kind == ResourceKind::Audio {
            return load_file(self.site, url, kind)
                .map(|item| drop(self.site.files.insert(key.clone(), item)));
        }
        let (bytes, name) = (read_file(self.site, &path, kind)?, display_name(&path));
        let is_program = path.extension().is_some_and(|it| {
            !["vxml", "xml", "txml"]
                .iter()
                .any(|known| it.eq_ignore_ascii_case(known))
        });
        let parsed = parse_resource(
            self.site,
            bytes,
            url,
            &name,
            kind,
            None,
            Some(self.options.strict),
        );
        if parsed.item.is_none() && *kind == ResourceKind::Document && is_program && is_mentioned {
            return Err(format!(
                "{name} is no VoiceXML document; a program that makes one must be reached by its http URL"
            ));
        }
        self.faults.extend(parsed.faults);
        let (Some(item), Some(source)) = (parsed.item, parsed.source) else {
            return Ok(());
        };
        let mention = |at| Mention {
            source: source.clone(),
            at,
        };
        match &item {
            Item::Document(document) => {
                self.site
                    .sources
                    .insert(self.site.short_name(&name).into(), source.clone());
                self.follow(document, &mention);
            }
            Item::Grammar(syntax) => {
                self.faults
                    .extend(syntax.tags().into_iter().filter_map(|(tag, format, at)| {
                        let fault = Diagnostic::new(
                            Severity::Warning,
                            syntax.file(),
                            at,
                            tag_fault(tag, format)?,
                        );
                        Some(fault.with_help("mend it, or it throws error.semantic"))
                    }));
                let others = syntax.references().into_iter();
                self.queue.extend(others.map(|(url, at)| {
                    (
                        url.clone(),
                        ResourceKind::grammar(&Default::default()),
                        Some(mention(at)),
                    )
                }));
            }
            _ => {}
        }
        self.site.files.insert(key.clone(), item);
        Ok(())
    }

    fn follow(&mut self, document: &Document, mention: &dyn Fn(Position) -> Mention) {
        // The data of <data> may be kept fresh by another program, so it is read when it is asked for.
        for reference in document
            .references()
            .iter()
            .filter(|reference| reference.kind != Resource::Data)
        {
            self.queue.push_back((
                reference.url.clone(),
                ResourceKind::of(reference.kind, &reference.grammar),
                Some(mention(reference.at)),
            ));
        }
        for (at, dest) in document.transfers() {
            match dest.parse() {
                Ok(uri) => self.destination(&uri, mention(*at)),
                Err(_) => self.warn(
                    &mention(*at),
                    format!("\"{dest}\" is no address to transfer to"),
                    "write it as tel:… or sip:…",
                ),
            }
        }
    }
}
