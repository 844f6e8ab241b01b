//! Sites in temporary folders.

use std::fs;
use std::path::PathBuf;

use dialtree_server::{CheckOptions, schemes};
use tempfile::TempDir;

use super::phone::PASSWORD;
use super::{Server, sound};

/// A site that takes calls from 127.0.0.1, and has mailbox 300 and the tones `450.wav` (10 s) and
/// `900.wav` (1 s).
pub struct Site {
    folder: TempDir,
    top: String,
    trunk: String,
    sections: String,
}

impl Site {
    pub fn new() -> Self {
        let folder = TempDir::new().unwrap();
        let site = Self {
            folder,
            top: String::new(),
            trunk: String::new(),
            sections: String::new(),
        };
        site.write("450.wav", sound::wav(&sound::tone(10.0, 450.0)));
        site.write("900.wav", sound::wav(&sound::tone(1.0, 900.0)));
        site.section("[[mailbox]]\nid = '300'")
    }

    pub fn path(&self) -> &str {
        self.folder.path().to_str().unwrap()
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Replaces a file in one step, so that a reload never sees half of it.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.file(".draft"), content).unwrap();
        fs::rename(self.file(".draft"), self.file(name)).unwrap();
    }

    /// Adds keys before every section.
    pub fn top(mut self, keys: &str) -> Self {
        self.top += &format!("{keys}\n");
        self.section("")
    }

    /// Adds keys to the trunk.
    pub fn trunk(mut self, keys: &str) -> Self {
        self.trunk += &format!("{keys}\n");
        self.section("")
    }

    pub fn section(mut self, text: &str) -> Self {
        self.sections += &format!("{text}\n");
        let Self {
            top,
            trunk,
            sections,
            ..
        } = &self;
        self.write(
            "dialtree.toml",
            format!("{top}[[trunk]]\nname = 't'\naccept_from = ['127.0.0.1']\n{trunk}{sections}"),
        );
        self
    }

    /// Lets calls go out to any phone on loopback.
    pub fn dials_loopback(self) -> Self {
        self.section("[dial]\nallow = ['sip:*@127.0.0.1:*']")
    }

    /// Writes `flow.toml`, and leads the number 700 to `first`.
    pub fn flow(self, first: &str, steps: &str) -> Self {
        self.write("flow.toml", steps);
        self.section(&format!("[[number]]\nmatch = '700'\nto = '{first}'"))
    }

    /// Makes `number` run the dialog `NUMBER.vxml`.
    pub fn dialog(self, number: &str, body: &str) -> Self {
        self.write_dialog(number, body);
        self.section(&format!(
            "[[number]]\nmatch = '{number}'\napp = '{number}.vxml'"
        ))
    }

    pub fn write_dialog(&self, name: &str, body: &str) {
        let text = format!("<vxml version='2.1' xmlns='http://www.w3.org/2001/vxml'>{body}</vxml>");
        self.write(&format!("{name}.vxml"), text);
    }

    /// Makes `number` run the script `NUMBER.cpl`, whose incoming action is `body`.
    pub fn script(self, number: &str, body: &str) -> Self {
        self.write_script(number, &format!("<incoming>{body}</incoming>"));
        self.section(&format!(
            "[[number]]\nmatch = '{number}'\nroute = '{number}.cpl'"
        ))
    }

    pub fn write_script(&self, name: &str, actions: &str) {
        self.write(
            &format!("{name}.cpl"),
            format!("<cpl xmlns='urn:ietf:params:xml:ns:cpl'>{actions}</cpl>"),
        );
    }

    /// Adds a user whose phone [`super::Phone::registered`] can be. More keys may follow, as a
    /// section.
    pub fn user(self, name: &str) -> Self {
        self.section(&format!(
            "[[user]]\nname = '{name}'\npassword = '{PASSWORD}'\ndigest = 'SHA-256'"
        ))
    }

    pub fn load(&self) -> dialtree_server::Site {
        let (site, faults) =
            dialtree_server::Site::load(self.folder.path(), &CheckOptions::default(), schemes());
        site.unwrap_or_else(|| panic!("{faults:#?}"))
    }

    pub fn serve(self) -> Server {
        Server::start(self)
    }
}
