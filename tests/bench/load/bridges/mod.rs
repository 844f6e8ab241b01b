//! Calls that go through a server and back to this program, so both ends are on one clock.
//!
//! All calls are set up before the window opens, so the figures are those of relaying alone. They
//! are never hung up, as each run has a server of its own.

mod ledger;
mod party;

use std::collections::{HashMap, HashSet};
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::time::{Duration, Instant};

use dialtree_media::{Codec, TICK};
use dialtree_sip::{Flow, Message, Transport};
use serde_json::json;

use self::ledger::Ledger;
use self::party::Party;

/// Lengths of time are in frames of 20 ms. One call is placed in each.
const SETTLING: u32 = 150;
const WINDOW: u32 = 500;
/// A packet that has not come this long after the window is lost.
const DRAINING: u32 = 50;
/// Reading seldom leaves more of the machine to the server.
const READ_EVERY: u32 = 10;
/// A sender that is later than this sends in bursts, which a server may find cheaper.
const LATE: Duration = TICK;

pub struct Plan<'a> {
    pub server: SocketAddr,
    pub number: &'a str,
    pub calls: u32,
    /// Where the server is set to send the calls.
    pub callee_port: u16,
    /// The callers have mu-law.
    pub callee_codec: Codec,
}

pub fn run(plan: &Plan<'_>) -> io::Result<()> {
    let mut load = Load::new(plan)?;

    for serial in 0..plan.calls {
        load.dial(serial)?;
        load.run_for(1)?;
    }
    load.run_for(SETTLING)?;

    let (opened, calls) = (Instant::now(), load.calls_up());
    println!("{}", json!({ "calls": calls }));
    load.ledger.is_open = true;
    let late_turns = load.run_for(WINDOW)?;
    load.ledger.is_open = false;

    let call_seconds = f64::from(calls) * opened.elapsed().as_secs_f64();
    let kept_pace = late_turns * 100 < WINDOW * 2 * plan.calls;
    let window = json!({ "calls": calls, "call_seconds": call_seconds, "kept_pace": kept_pace });
    println!("{window}");

    load.run_for(DRAINING)?;
    if load.is_bypassing() {
        let complaint = "the audio goes round the server; turn its direct media off";
        return Err(io::Error::other(complaint));
    }

    let failed = plan.calls - calls.min(load.calls_up());
    let mut report = load.ledger.report();
    report["failed"] = failed.into();
    println!("{report}");
    Ok(())
}

struct Load<'a> {
    plan: &'a Plan<'a>,
    sip: UdpSocket,
    flow: Flow,
    /// The 20 ms in equal parts, one for each party to send in.
    turns: Vec<Option<Party>>,
    free_turns: Vec<usize>,
    turns_by_call_id: HashMap<String, usize>,
    ledger: Ledger,
    began: Instant,
    frame: u32,
}

impl<'a> Load<'a> {
    fn new(plan: &'a Plan<'a>) -> io::Result<Self> {
        let sip = UdpSocket::bind((plan.server.ip(), plan.callee_port))?;
        sip.set_nonblocking(true)?;
        socket2::SockRef::from(&sip).set_recv_buffer_size(4 << 20)?;

        // Shuffled, since the two ends of a real call do not send one just after the other.
        let parties = 2 * plan.calls as usize;
        let mut free_turns: Vec<_> = (0..parties).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut free_turns);

        Ok(Self {
            plan,
            flow: Flow::new(Transport::Udp, plan.server, sip.local_addr()?),
            sip,
            turns: (0..parties).map(|_| None).collect(),
            free_turns,
            turns_by_call_id: HashMap::new(),
            ledger: Ledger::default(),
            began: Instant::now(),
            frame: 0,
        })
    }

    fn dial(&mut self, serial: u32) -> io::Result<()> {
        let call_id = format!("{serial}@{}", self.plan.callee_port);
        let caller = Party::dial(self.plan.number, &call_id, &self.flow)?;
        self.add(call_id, caller)
    }

    fn add(&mut self, call_id: String, party: Party) -> io::Result<()> {
        let Some(turn) = self.free_turns.pop() else {
            return Err(io::Error::other("more calls came back than were placed"));
        };

        self.turns[turn] = Some(party);
        self.turns_by_call_id.insert(call_id, turn);
        Ok(())
    }

    fn parties(&self) -> impl Iterator<Item = &Party> {
        self.turns.iter().flatten()
    }

    fn calls_up(&self) -> u32 {
        self.parties().filter(|party| party.is_talking()).count() as u32 / 2
    }

    /// Whether the server has told a party to send straight to another.
    fn is_bypassing(&self) -> bool {
        let ours: HashSet<_> = self.parties().filter_map(Party::local_port).collect();
        let mut theirs = self.parties().filter_map(Party::remote_port);
        theirs.any(|port| ours.contains(&port))
    }

    /// Gives how many turns came late.
    fn run_for(&mut self, frames: u32) -> io::Result<u32> {
        let (turns, mut late_turns) = (self.turns.len() as u32, 0);

        for _ in 0..frames {
            self.read_sip()?;

            for (turn, party) in (0..).zip(&mut self.turns) {
                let due = self.began + TICK * self.frame + TICK * turn / turns;
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
                late_turns += u32::from(due.elapsed() > LATE);

                let Some(party) = party else { continue };
                party.signal(&self.sip);
                party.speak(&mut self.ledger)?;
                if (self.frame + turn).is_multiple_of(READ_EVERY) {
                    party.listen(&mut self.ledger);
                }
            }
            self.frame += 1;
        }

        Ok(late_turns)
    }

    fn read_sip(&mut self) -> io::Result<()> {
        let mut buffer = [0; 4096];

        while let Ok(size) = self.sip.recv(&mut buffer) {
            let Ok(mut message) = Message::parse(&buffer[..size]) else {
                continue;
            };
            let flow = if message.is_request() {
                message.arrive(self.flow.clone())
            } else {
                self.flow.clone()
            };

            let call_id = message.call_id().to_owned();
            let turn = self.turns_by_call_id.get(&call_id);
            if let Some(party) = turn.and_then(|turn| self.turns[*turn].as_mut()) {
                party.receive(message, &flow);
            } else if message.is_request() && message.method() == "INVITE" {
                let callee = Party::answer(message, flow, self.plan.callee_codec)?;
                self.add(call_id, callee)?;
            }
        }

        Ok(())
    }
}
