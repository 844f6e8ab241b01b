//! Random offices: users with and without phones, mailboxes and scripts, and numbers whose scripts
//! ring them all.

use std::collections::HashMap;
use std::net::SocketAddr;

use dialtree_server::{CalleeBehaviour, DescribedPhones};
use fastrand::Rng;

use crate::answering::MENU;
use crate::rig::Site;

const USERS: [&str; 3] = ["ann", "bob", "cat"];
const NUMBERS: [&str; 4] = ["600", "601", "602", "603"];
const MOBILE: &str = "+12025550142";

pub struct Office {
    random: Rng,
    /// Where every phone is, whoever it belongs to.
    switchboard: SocketAddr,
}

impl Office {
    pub fn new(seed: u64, switchboard: SocketAddr) -> Self {
        Self {
            random: Rng::with_seed(seed),
            switchboard,
        }
    }

    /// What a caller can dial.
    pub fn names() -> impl Iterator<Item = &'static str> {
        NUMBERS.into_iter().chain(USERS)
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.random.usize(..choices.len())].clone()
    }

    fn outside(&self, name: &str) -> String {
        format!("sip:{name}@{}", self.switchboard)
    }

    pub fn site(&mut self) -> Site {
        let mut site = Site::new()
            .trunk(&format!("host = '{}'\nprobe_seconds = 0", self.switchboard))
            .section("[sip]\ndomain = 'example.org'\n[dial]\nallow = ['sip:*@127.0.0.2:*', '+1*']")
            .section(&format!(
                "[limits]\nfork_branches = {}",
                self.pick(&[2, 8, 8])
            ))
            .dialog("menu", MENU);

        for number in NUMBERS {
            site = site.script(number, &self.node(2));
        }
        for name in USERS {
            site = site.user(name);
            if self.random.u8(..3) == 0 {
                site.write_script(name, &format!("<incoming>{}</incoming>", self.node(1)));
                site = site.section(&format!("route = '{name}.cpl'"));
            }
            if self.random.u8(..4) > 0 {
                site = site.section(&format!("[[mailbox]]\nid = '{name}'"));
            }
        }
        site
    }

    pub fn phones(&mut self) -> DescribedPhones {
        use CalleeBehaviour::{Answer, Busy, Decline, Failure, NoAnswer};

        let registered = USERS
            .into_iter()
            .filter(|_| self.random.u8(..4) > 0)
            .map(String::from)
            .collect();
        let names = USERS
            .into_iter()
            .chain([MOBILE])
            .map(String::from)
            .chain(["x", "y"].map(|name| self.outside(name)));
        let names: Vec<_> = names.collect();

        let mut behaviours = HashMap::new();
        for name in names {
            behaviours.insert(
                name,
                self.pick(&[Answer, Answer, Busy, Decline, NoAnswer, NoAnswer, Failure]),
            );
        }
        DescribedPhones {
            registered,
            behaviours,
        }
    }

    fn location(&mut self) -> String {
        match self.random.u8(..20) {
            0..9 => format!("sip:{}@example.org", self.pick(&USERS)),
            9..11 => format!("sip:{}@example.org", self.pick(&NUMBERS)),
            11..15 => {
                let name = self.pick(&["x", "y"]);
                self.outside(name)
            }
            15..17 => format!("tel:{MOBILE}"),
            17 => self
                .pick(&["tel:+442079460000", "sip:nobody@example.org"])
                .into(),
            _ => self
                .pick(&["vxml:menu.vxml", "voicemail:300", "voicemail:ann"])
                .into(),
        }
    }

    /// A node of a script, with up to `depth` further proxies after its own.
    fn node(&mut self, depth: u8) -> String {
        match self.random.u8(..12) {
            0 => format!(
                "<reject status='{}'/>",
                self.pick(&["busy", "reject", "notfound"])
            ),
            1 => format!(
                "<location url='{}' clear='yes'><redirect/></location>",
                self.location()
            ),
            2 => format!(
                "<lookup source='registration'><success>{}</success></lookup>",
                self.proxy(depth)
            ),
            _ => {
                let mut node = self.proxy(depth);
                for _ in 0..self.random.u8(1..=3) {
                    node = format!(
                        "<location url='{}' priority='0.{}'>{node}</location>",
                        self.location(),
                        self.random.u8(1..=9)
                    );
                }
                node
            }
        }
    }

    fn proxy(&mut self, depth: u8) -> String {
        let ordering = self.pick(&["parallel", "parallel", "sequential", "first-only"]);
        // No two timers end together, for then either outcome would be right.
        let timeout = self.pick(&[7, 11, 13, 17, 29, 31, 37, 41]);

        let mut outputs = String::new();
        for output in ["busy", "noanswer", "failure"] {
            if depth > 0 && self.random.bool() {
                outputs += &format!("<{output}>{}</{output}>", self.node(depth - 1));
            }
        }
        format!("<proxy ordering='{ordering}' timeout='{timeout}'>{outputs}</proxy>")
    }
}
