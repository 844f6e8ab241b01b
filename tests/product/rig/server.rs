//! A server on a site: the real binary, or in a lab the same server within this process.

use std::fs::{self, File};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output};
use std::rc::Rc;
use std::time::Duration;

use dialtree_server::{Network, Running, ServeOptions};
use serde_json::Value;

use super::{Lab, Site, until};

/// Long enough for the record of a call to be written.
const STORE_TIME: Duration = Duration::from_millis(300);

pub fn dialtree(arguments: &[&str]) -> Output {
    Command::new(env!("CARGO_BIN_EXE_dialtree"))
        .args(arguments)
        .output()
        .unwrap()
}

pub struct Server {
    pub site: Site,
    pub sip: SocketAddr,
    /// A server in a lab has no HTTP, and this leads nowhere.
    pub http: SocketAddr,
    host: Host,
}

enum Host {
    Process(Child),
    Lab {
        lab: Rc<Lab>,
        running: Option<Box<Running>>,
        /// How much of the lab's log is from before this server.
        logged_before: usize,
    },
}

fn spawn(folder: &Path) -> (Child, SocketAddr, SocketAddr) {
    let mut process = Command::new(env!("CARGO_BIN_EXE_dialtree"))
        .env("DIALTREE_SPEECH", folder.join(".no-model"))
        .arg("serve")
        .arg(folder)
        .args(["--sip", "127.0.0.1:0", "--http", "127.0.0.1:0"])
        .stdout(File::create(folder.join(".out")).unwrap())
        .stderr(
            File::options()
                .append(true)
                .create(true)
                .open(folder.join(".log"))
                .unwrap(),
        )
        .spawn()
        .unwrap();
    let (sip, http) = until("the server to start", || {
        let read = |name| fs::read_to_string(folder.join(name)).unwrap();
        assert!(
            process.try_wait().unwrap().is_none(),
            "the server ended: {}",
            read(".log")
        );
        let printed = read(".out");
        let after = |words: &str| {
            printed
                .split_once(words)?
                .1
                .split_once([' ', '/', '\n'])?
                .0
                .parse()
                .ok()
        };
        after("SIP on ").zip(after("http://"))
    });
    (process, sip, http)
}

impl Server {
    pub(super) fn start(site: Site) -> Self {
        let folder = Path::new(site.path());
        let Some(lab) = Lab::current() else {
            let (process, sip, http) = spawn(folder);
            return Self {
                site,
                sip,
                http,
                host: Host::Process(process),
            };
        };

        let any_port = ([127, 0, 0, 1], 0).into();
        let mut options = ServeOptions::default();
        options.sip = Some(any_port);
        options.network = Network::Virtual(lab.network.clone());

        let logged_before = lab.log().len();
        let running = lab
            .time
            .block_on(Running::start(site.load(), folder, &options))
            .unwrap();
        let sip = running.sip_address();

        Self {
            site,
            sip,
            http: any_port,
            host: Host::Lab {
                lab,
                running: Some(running.into()),
                logged_before,
            },
        }
    }

    fn process(&mut self) -> &mut Child {
        match &mut self.host {
            Host::Process(process) => process,
            Host::Lab { .. } => panic!("a server in a lab is no process"),
        }
    }

    pub fn log(&self) -> String {
        match &self.host {
            Host::Process(_) => fs::read_to_string(self.site.file(".log")).unwrap(),
            Host::Lab {
                lab, logged_before, ..
            } => lab.log().split_off(*logged_before),
        }
    }

    #[track_caller]
    pub fn logs(&self, words: &str) {
        until(words, || self.log().contains(words).then_some(()));
    }

    /// Sends a signal, named as for `kill`.
    pub fn signal(&mut self, name: &str) {
        let command = format!("kill -{name} {}", self.process().id());
        assert!(
            Command::new("sh")
                .args(["-c", &command])
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn exit_status(&mut self) -> ExitStatus {
        until("the server to end", || self.process().try_wait().unwrap())
    }

    /// Kills the server outright, and starts another on the same site and data.
    pub fn crash_and_restart(&mut self) {
        self.process().kill().unwrap();
        self.process().wait().unwrap();

        (*self.process(), self.sip, self.http) = spawn(Path::new(self.site.path()));
    }

    /// The JSON that a command prints about this site.
    pub fn ask(&self, arguments: &[&str]) -> Value {
        if let Host::Lab { lab, .. } = &self.host {
            lab.wait(STORE_TIME);
        }

        let output = dialtree(&[arguments, &["--site", self.site.path(), "--json"]].concat());
        assert!(output.status.success(), "{output:?}");
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Waits for the record of a call, and gives the id of the newest.
    fn newest_call(&self) -> String {
        until("a call's record", || {
            self.ask(&["calls", "list"])[0]["id"]
                .as_str()
                .map(String::from)
        })
    }

    /// Saves the newest call as a test, and gives the site's file of tests.
    pub fn save_newest_call(&self) -> PathBuf {
        let file = self.site.file("tests.toml");
        self.ask(&[
            "calls",
            "show",
            &self.newest_call(),
            "--save",
            file.to_str().unwrap(),
        ]);
        file
    }

    /// The story of the newest call.
    pub fn story(&self) -> String {
        let id = self.newest_call();
        String::from_utf8(dialtree(&["calls", "show", &id, "--site", self.site.path()]).stdout)
            .unwrap()
    }

    pub fn messages(&self) -> Vec<Value> {
        self.ask(&["voicemail", "list"]).as_array().unwrap().clone()
    }

    /// Waits for the one stored message, and exports its audio.
    pub fn message_audio(&self) -> Vec<i16> {
        let messages = until("a message", || {
            Some(self.messages()).filter(|messages| !messages.is_empty())
        });
        assert_eq!(messages.len(), 1, "{messages:?}");
        let (id, copy) = (
            messages[0]["id"].as_str().unwrap(),
            self.site.file(".export.wav"),
        );
        let output = dialtree(&[
            "voicemail",
            "export",
            id,
            copy.to_str().unwrap(),
            "--site",
            self.site.path(),
        ]);
        assert!(output.status.success(), "{output:?}");
        hound::WavReader::open(copy)
            .unwrap()
            .samples()
            .map(Result::unwrap)
            .collect()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("the server's log:\n{}", self.log());
        }

        match &mut self.host {
            Host::Process(process) => drop(process.kill().and_then(|()| process.wait())),
            Host::Lab { lab, running, .. } => {
                if let Some(running) = running.take().filter(|_| !std::thread::panicking()) {
                    lab.time.block_on(running.stop());
                }
            }
        }
    }
}
