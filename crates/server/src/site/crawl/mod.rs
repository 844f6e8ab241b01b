//! Follows a site from its numbers to each local script, dialog, grammar and audio file.

mod destinations;

use std::collections::{HashMap, HashSet, VecDeque};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dialtree_cpl::Script;
use dialtree_grammar::{Linker, Syntax};
use dialtree_markup::{Diagnostic, Position, Severity, Source, check_toml_typing};
use dialtree_script::tag_fault;
use dialtree_vxml::{Document, Resource};
use url::Url;

use super::Site;
use super::check::CheckOptions;
use super::dial_plan::resolve_app;
use super::files::{
    FileError, WatchedFile, display_name, file_key, load_file, locate_file, read_file,
};
use super::flow::StepId;
use super::resources::{Item, ResourceKind, parse_resource};
use super::schemes::Outline;
use super::settings::Text;
use super::toml_file::TomlFile;

/// Where a file or a destination is named.
#[derive(Clone)]
enum Mention {
    /// In a script, a dialog or a grammar, where what is missing is a warning.
    Markup(Arc<Source>, Position),
    /// In a TOML file. It has the fault to report there, which lacks only its words.
    Toml(Box<Diagnostic>),
}

impl Mention {
    fn in_toml(toml: &TomlFile<'_>, severity: Severity, span: Range<usize>) -> Self {
        Self::Toml(toml.fault_at(severity, span, "").into())
    }

    fn fault(&self, message: String) -> Diagnostic {
        match self {
            Self::Markup(source, at) => source.warning(*at, message),
            Self::Toml(blank) => {
                let mut fault = Diagnostic::clone(blank);
                fault.message = message;
                fault
            }
        }
    }
}

/// What a crawl has found.
pub(super) struct Crawled {
    /// Each once.
    pub faults: Vec<Diagnostic>,
    /// The steps that files other than the flow name.
    pub entrances: Vec<StepId>,
}

/// A file that is still to be read.
struct QueuedFile {
    url: Url,
    kind: ResourceKind,
    mention: Option<Mention>,
}

/// A grammar that has been read, and is still to be compiled.
struct QueuedGrammar {
    syntax: Arc<Syntax>,
    rule: Option<String>,
    mention: Option<Mention>,
}

/// Loads files into a site, with all that they name, and gathers their faults.
pub(super) struct Crawl<'a> {
    site: &'a mut Site,
    options: &'a CheckOptions,
    queue: VecDeque<QueuedFile>,
    /// Each file that was tried, and why it cannot be used.
    tried: HashMap<(Url, ResourceKind), Option<String>>,
    /// Grammars to compile once all that they refer to is read.
    grammars: Vec<QueuedGrammar>,
    /// The paths of the scripts that have been tried.
    scripts: HashSet<String>,
    documents: Vec<(Arc<Document>, Arc<Source>)>,
    /// Each dialog that some file names by its id, with the name of its document.
    named_dialogs: HashSet<(String, String)>,
    entrances: Vec<StepId>,
    faults: Vec<Diagnostic>,
}

impl<'a> Crawl<'a> {
    pub fn new(site: &'a mut Site, options: &'a CheckOptions) -> Self {
        Self {
            site,
            options,
            queue: VecDeque::new(),
            tried: HashMap::new(),
            grammars: Vec::new(),
            scripts: HashSet::new(),
            documents: Vec::new(),
            named_dialogs: HashSet::new(),
            entrances: Vec::new(),
            faults: Vec::new(),
        }
    }

    /// Adds all that the settings name. A name that leads nowhere is reported to `toml`.
    pub fn site(&mut self, toml: &mut TomlFile<'_>) {
        self.voices();
        let settings = self.site.settings.clone();

        let of_numbers = settings.number.iter().map(|number| &number.route);
        let of_users = settings.user.iter().map(|user| &user.route);
        for route in of_numbers.chain(of_users).flatten() {
            let mention = Mention::in_toml(toml, Severity::Error, route.span());
            self.route(route.get_ref(), &mention);
        }

        let apps = settings.number.iter().map(|number| &number.app);
        let voicemail = [&settings.voicemail.leave, &settings.voicemail.listen];
        for app in apps.chain(voicemail).flatten() {
            self.app(app, toml);
        }

        self.destinations_in(&settings, toml);
    }

    /// Adds the script at a path in the site.
    fn route(&mut self, name: &str, mention: &Mention) {
        let path = self.site.folder.join(name);
        let is_new = self.scripts.insert(name.into());
        if is_new {
            self.site.watched.push(WatchedFile::new(&path));
        }

        if !path.is_file() {
            let help = "paths are relative to the site's folder";
            self.report(mention, format!("there is no file {name}"), help);
        } else if is_new && let Some((script, source)) = self.script(&path) {
            self.site.sources.insert(name.into(), source);
            self.site.scripts.insert(name.into(), script.into());
        }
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
                    self.site.watched.push(WatchedFile { path, stamp: None });
                    toml.error(
                        app.span(),
                        format!("there is no file {app}"),
                        "paths are relative to the site's folder",
                    );
                }
                Err(why) => toml.error(
                    app.span(),
                    why.to_string(),
                    "move it into the site's folder",
                ),
            }
        }

        if let Outline::Step(id) = &address.outline {
            self.entrances.push(id.clone());
        }
        self.site.apps.insert(app.get_ref().clone(), address);
    }

    fn voices(&mut self) {
        let folder = self.site.folder.join("voices");
        self.site.watched.push(WatchedFile::new(&folder));

        let is_toml = |path: &PathBuf| {
            path.extension()
                .is_some_and(|it| it.eq_ignore_ascii_case("toml"))
        };
        let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
        let mut files: Vec<_> = entries.map(|entry| entry.path()).filter(is_toml).collect();
        // A language comes before its regions.
        files.sort_by_key(|path| (path.as_os_str().len(), path.clone()));

        for path in &files {
            self.site.watched.push(WatchedFile::new(path));

            let tag = path.file_stem().unwrap_or_default().to_string_lossy();
            let added = self.read(path).and_then(|source| {
                self.faults.extend(source.encoding_warning().cloned());
                check_toml_typing(&source)?;
                self.site.languages.add(&tag, &source)
            });
            self.faults.extend(added.err());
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
        let limits = self.site.settings.limits.markup();
        Source::read(Path::new(&display_name(path)), &limits)
    }

    /// Loads a CPL script, and adds the dialogs that it leads to.
    pub fn script(&mut self, path: &Path) -> Option<(Script, Arc<Source>)> {
        let source = match self.read(path) {
            Ok(source) => Arc::new(source),
            Err(fault) => {
                self.faults.push(fault);
                return None;
            }
        };

        let loaded = Script::load(&source, &self.site.script_options(self.options.strict));
        self.faults.extend(loaded.diagnostics);
        let script = loaded.value?;

        let mention = |at| Mention::Markup(source.clone(), at);
        for (at, uri) in script.proxied_locations() {
            self.destination(uri, mention(at));
        }

        if self.site.has_settings && self.site.settings.mail.server.is_none() {
            for at in script.mail_nodes() {
                let message = "no mail is sent, as there is no mail server";
                self.report(&mention(at), message.into(), "set [mail] server");
            }
        }

        Some((script, source))
    }

    fn report(&mut self, mention: &Mention, message: String, help: &str) {
        self.faults.push(mention.fault(message).with_help(help));
    }

    /// Adds a file that must be usable.
    pub fn file(&mut self, url: Url, kind: ResourceKind) {
        self.queue.push_back(QueuedFile {
            url,
            kind,
            mention: None,
        });
    }

    /// Adds a file that another names. If it is not usable, that is reported there.
    fn mentioned_file(&mut self, url: Url, kind: ResourceKind, mention: Mention) {
        let mention = Some(mention);
        self.queue.push_back(QueuedFile { url, kind, mention });
    }

    /// Reads each file that has been added.
    pub fn finish(mut self) -> Crawled {
        while let Some(QueuedFile { url, kind, mention }) = self.queue.pop_front() {
            if url.scheme() == "file" {
                self.visit(&url, kind, mention);
            }
        }

        for grammar in std::mem::take(&mut self.grammars) {
            self.compile(grammar);
        }

        self.report_unreachable_dialogs();

        let mut seen = HashSet::new();
        self.faults.retain(|fault| seen.insert(fault.clone()));

        Crawled {
            faults: self.faults,
            entrances: self.entrances,
        }
    }

    fn report_unreachable_dialogs(&mut self) {
        for (document, source) in std::mem::take(&mut self.documents) {
            for (at, id) in document.unlinked_dialogs() {
                let name = match id {
                    Some(id)
                        if self
                            .named_dialogs
                            .contains(&(document.name().into(), id.clone())) =>
                    {
                        continue;
                    }
                    Some(id) => format!("dialog \"{id}\""),
                    None => "this dialog".into(),
                };

                let message =
                    format!("{name} is unreachable: nothing in this document leads to it");
                let help = "add a <goto> to it, or remove it";
                self.faults
                    .push(source.warning(*at, message).with_help(help));
            }
        }
    }

    /// Reports the faults of a grammar as a whole, unless it refers to one that was not loaded.
    fn compile(&mut self, grammar: QueuedGrammar) {
        let mut linker = Linker::new(grammar.syntax);
        while let Some(url) = linker.missing() {
            let key = (url.clone(), ResourceKind::grammar(&Default::default()));
            let Some(Item::Grammar(found)) = self.site.files.get(&key) else {
                return;
            };
            linker.add(url, found.clone());
        }

        match (linker.compile(grammar.rule.as_deref()), grammar.mention) {
            (Ok(_), _) => {}
            (Err(fault), Some(mention)) => {
                let help = "mend it, or it throws error.badfetch";
                self.report(&mention, fault.to_string(), help);
            }
            (Err(fault), None) => self.faults.push(fault),
        }
    }

    fn visit(&mut self, url: &Url, kind: ResourceKind, mention: Option<Mention>) {
        let key = (file_key(url), kind);
        if !self.tried.contains_key(&key) {
            let fault = self.load(&key, mention.is_some()).err();
            self.tried
                .insert(key.clone(), fault.map(|why| why.to_string()));
        }

        let fragment = url.fragment().filter(|it| !it.is_empty());
        if let Some((Item::Document(document), id)) = self.site.files.get(&key).zip(fragment) {
            self.named_dialogs
                .insert((document.name().into(), id.into()));
        }

        match (self.tried[&key].clone(), self.site.files.get(&key), mention) {
            (Some(why), _, Some(mention)) => {
                self.report(&mention, why, "mend the name, or the file")
            }
            (Some(why), _, None) => {
                let name = url
                    .to_file_path()
                    .map_or(url.to_string(), |path| display_name(&path));
                self.faults
                    .push(Diagnostic::new(Severity::Error, name, Position::START, why));
            }
            (None, Some(Item::Document(document)), Some(mention)) => {
                if let Some(id) = fragment.filter(|id| !document.has_dialog(id)) {
                    self.report(
                        &mention,
                        format!("that document has no dialog \"{id}\""),
                        "mend it, or it throws error.badfetch",
                    );
                }
            }
            (None, Some(Item::Grammar(syntax)), mention) => {
                self.grammars.push(QueuedGrammar {
                    syntax: syntax.clone(),
                    rule: fragment.map(String::from),
                    mention,
                });
            }
            _ => {}
        }
    }

    /// Faults within the file are reported here. The error is for the place that names it.
    fn load(&mut self, key: &(Url, ResourceKind), is_mentioned: bool) -> Result<(), FileError> {
        let (url, kind) = key;
        let path = locate_file(self.site, url)?;
        self.site.watched.push(WatchedFile::new(&path));

        if *kind == ResourceKind::Audio {
            let item = load_file(self.site, url, kind)?;
            self.site.files.insert(key.clone(), item);
            return Ok(());
        }

        let bytes = read_file(self.site, &path, kind)?;
        let name = display_name(&path);
        let check = Some(self.options.strict);
        let parsed = parse_resource(self.site, bytes, url, &name, kind, None, check);

        let is_program = path.extension().is_some_and(|it| {
            !["vxml", "xml", "txml"]
                .iter()
                .any(|known| it.eq_ignore_ascii_case(known))
        });
        if parsed.item.is_none() && *kind == ResourceKind::Document && is_program && is_mentioned {
            return Err(FileError::Program(name));
        }

        self.faults.extend(parsed.faults);
        let (Some(item), Some(source)) = (parsed.item, parsed.source) else {
            return Ok(());
        };
        self.faults.extend(source.encoding_warning().cloned());

        let mention = |at| Mention::Markup(source.clone(), at);

        match &item {
            Item::Document(document) => {
                self.site
                    .sources
                    .insert(self.site.short_name(&name).into(), source.clone());
                self.documents.push((document.clone(), source.clone()));
                self.follow_document(document, &mention);
            }
            Item::Grammar(syntax) => self.follow_grammar(syntax, &mention),
            _ => {}
        }

        self.site.files.insert(key.clone(), item);
        Ok(())
    }

    fn follow_grammar(&mut self, syntax: &Syntax, mention: &dyn Fn(Position) -> Mention) {
        for (tag, format, at) in syntax.tags() {
            if let Some(why) = tag_fault(tag, format) {
                let fault = Diagnostic::new(Severity::Warning, syntax.file(), at, why);
                self.faults
                    .push(fault.with_help("mend it, or it throws error.semantic"));
            }
        }

        for (url, at) in syntax.references() {
            let kind = ResourceKind::grammar(&Default::default());
            self.mentioned_file(url.clone(), kind, mention(at));
        }
    }

    fn follow_document(&mut self, document: &Document, mention: &dyn Fn(Position) -> Mention) {
        // The data of <data> may be kept fresh by another program, so it is read when it is asked
        // for.
        for reference in document.references() {
            if reference.kind != Resource::Data {
                let kind = ResourceKind::of(reference.kind, &reference.grammar);
                self.mentioned_file(reference.url.clone(), kind, mention(reference.at));
            }
        }

        for (at, dest) in document.transfers() {
            match dest.parse() {
                Ok(uri) => self.destination(&uri, mention(*at)),
                Err(_) => self.report(
                    &mention(*at),
                    format!("\"{dest}\" is no address to transfer to"),
                    "write it as tel:…, sip:… or another destination of docs/flow.md",
                ),
            }
        }
    }
}
