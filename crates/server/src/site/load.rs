//! Reads a site's settings, its flow and every file that those name.

use std::path::Path;

use dialtree_markup::{Diagnostic, Severity, Source};

use super::crawl::{Crawl, Crawled};
use super::files::{WatchedFile, display_name};
use super::flow::{FLOW_FILE, lint_flow, load_flow, public_source};
use super::hold_music::load_hold_music;
use super::toml_file::TomlFile;
use super::url_logins::{UrlLogins, without_logins};
use super::validate::validate_site;
use super::web_servers::load_web_servers;
use super::{CheckOptions, SETTINGS_FILE, Schemes, Site, resolved};

impl Site {
    /// Loads the site in a folder, and gives every fault in it. With an error among them there is
    /// no site.
    pub fn load(
        path: &Path,
        options: &CheckOptions,
        schemes: Schemes,
    ) -> (Option<Self>, Vec<Diagnostic>) {
        let (site, faults) = Self::load_despite_faults(path, options, schemes);
        let has_errors = faults.iter().any(Diagnostic::is_error);
        (site.filter(|_| !has_errors), faults)
    }

    /// As [`Site::load`], but gives the site whenever its settings can be read.
    pub(crate) fn load_despite_faults(
        path: &Path,
        options: &CheckOptions,
        schemes: Schemes,
    ) -> (Option<Self>, Vec<Diagnostic>) {
        let file = if path.is_file() && path.ends_with(FLOW_FILE) {
            path.with_file_name(SETTINGS_FILE)
        } else if path.is_file() {
            path.into()
        } else {
            path.join(SETTINGS_FILE)
        };
        let watched = WatchedFile::new(&file);

        let source = match Source::read(&file, &Default::default()) {
            Ok(source) => source,
            Err(fault) if !file.exists() => {
                let help = "name a site's folder, or make one with `dialtree init`";
                return (None, vec![fault.with_help(help)]);
            }
            Err(fault) => return (None, vec![fault]),
        };

        let absolute = std::path::absolute(&file).unwrap_or_default();
        let folder = resolved(absolute.parent().unwrap_or(path));
        let mut toml = TomlFile::new(&source);
        let unreadable_secret = if options.needs_secrets {
            Severity::Error
        } else {
            Severity::Warning
        };
        let Some(mut settings) = toml.read(&folder, unreadable_secret) else {
            return (None, toml.faults);
        };

        let logins = UrlLogins::take_from(&mut settings, &mut toml);
        let mut site = Self::new(folder, settings, schemes);
        site.logins = logins;
        site.has_settings = true;
        site.watched.push(watched);

        let (flow_source, unreadable_flow) = site.read_flow();
        let mut flow = TomlFile::new(&flow_source);
        flow.faults.extend(unreadable_flow);
        load_flow(&mut site, &mut flow, unreadable_secret);

        validate_site(&mut site, &mut toml);
        load_hold_music(&mut site, &mut toml);
        load_web_servers(&mut site, &mut toml);

        let mut crawl = Crawl::new(&mut site, options);
        crawl.site(&mut toml);
        crawl.flow(&flow);
        let Crawled { faults, entrances } = crawl.finish();

        // A step that has an error would bring warnings that go away with it.
        if !flow.faults.iter().chain(&faults).any(Diagnostic::is_error) {
            lint_flow(&site, &entrances, &mut flow);
        }

        for file in [&mut toml, &mut flow] {
            site.watched.append(&mut file.secret_files);
        }

        let all = [toml.into_faults(), flow.into_faults(), faults];
        let faults: Vec<_> = all.into_iter().flatten().map(without_logins).collect();
        site.faults.clone_from(&faults);
        (Some(site), faults)
    }

    /// Gives an empty text if there is no flow, or with the fault if it cannot be read.
    fn read_flow(&mut self) -> (Source, Option<Diagnostic>) {
        let path = self.folder.join(FLOW_FILE);
        let name = display_name(&path);
        self.watched.push(WatchedFile::new(&path));

        match Source::read(Path::new(&name), &Default::default()) {
            Ok(source) => {
                let shown = public_source(&source).into();
                self.sources.insert(FLOW_FILE.into(), shown);
                (source, None)
            }
            Err(fault) => (Source::new(name, ""), path.exists().then_some(fault)),
        }
    }
}
