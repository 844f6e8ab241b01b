//! The RTP side of a test phone: it sends a packet each 20 ms, and keeps all that it hears.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::{Duration, Instant};

use super::lab::{Lab, Socket};
use super::sound::{self, FRAME};

pub const EVENT_TYPE: u8 = 101;
const TICK: Duration = Duration::from_millis(20);
const KEYS: &str = "0123456789*#";

enum Outgoing {
    Audio(Vec<u8>),
    /// The `step`th packet of a key: five that lengthen it, then three that end it.
    Key {
        code: u8,
        step: u16,
    },
}

#[derive(Default)]
pub struct State {
    pub peer: Option<u16>,
    pub heard: Vec<Vec<i16>>,
    pub keys: String,
    pub payload_type: u8,
    last_key_stamp: Option<[u8; 4]>,
    queue: VecDeque<Outgoing>,
}

pub struct Handset {
    pub port: u16,
    state: Arc<Mutex<State>>,
}

impl Handset {
    pub fn new(payload_type: u8) -> Self {
        let socket = Socket::bind("127.0.0.1");
        let port = socket.address().port();
        let state = Arc::new(Mutex::new(State {
            payload_type,
            ..State::default()
        }));

        let ticker = Ticker {
            socket,
            state: Arc::downgrade(&state),
        };
        match Lab::current() {
            Some(lab) => lab
                .time
                .block_on(async { drop(tokio::spawn(ticker.run_in_lab())) }),
            None => drop(std::thread::spawn(move || ticker.run_in_real_time())),
        }

        Self { port, state }
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn queue_audio(&self, samples: &[i16]) {
        let payload_type = self.state().payload_type;
        let encode = |frame: &[i16]| {
            frame
                .iter()
                .map(|sample| sound::compress(*sample, payload_type))
                .collect()
        };
        let frames: Vec<_> = samples
            .chunks_exact(FRAME)
            .map(|frame| Outgoing::Audio(encode(frame)))
            .collect();
        self.state().queue.extend(frames);
    }

    pub fn queue_key(&self, key: char) {
        let code = KEYS.find(key).unwrap() as u8;
        self.state()
            .queue
            .extend((0..8).map(|step| Outgoing::Key { code, step }));
        self.queue_audio(&[0; FRAME * 3]);
    }

    pub fn is_idle(&self) -> bool {
        self.state().queue.is_empty()
    }
}

/// Sends and receives for a handset, for as long as that exists.
struct Ticker {
    socket: Socket,
    state: Weak<Mutex<State>>,
}

impl Ticker {
    fn run_in_real_time(self) {
        let start = Instant::now();

        for tick in 1.. {
            std::thread::sleep((start + TICK * tick).saturating_duration_since(Instant::now()));
            if !self.tick(tick) {
                return;
            }
        }
    }

    async fn run_in_lab(self) {
        for tick in 1.. {
            tokio::time::sleep(TICK).await;
            if !self.tick(tick) {
                return;
            }
        }
    }

    /// Gives whether the handset still exists.
    fn tick(&self, tick: u32) -> bool {
        let Some(state) = self.state.upgrade() else {
            return false;
        };
        let mut state = state.lock().unwrap();

        while let Some((packet, _)) = self.socket.receive() {
            state.receive(&packet);
        }
        if let Some(peer) = state.peer {
            let packet = packet(state.queue.pop_front(), tick, state.payload_type);
            self.socket.send_to(&packet, ([127, 0, 0, 1], peer).into());
        }
        true
    }
}

fn packet(next: Option<Outgoing>, tick: u32, payload_type: u8) -> Vec<u8> {
    let (kind, stamp, payload) = match next {
        None => (
            payload_type,
            tick,
            vec![sound::compress(0, payload_type); FRAME],
        ),
        Some(Outgoing::Audio(payload)) => (payload_type, tick, payload),
        Some(Outgoing::Key { code, step }) => {
            let [high, low] = ((step.min(5) + 1) * FRAME as u16).to_be_bytes();
            let payload = vec![code, 10 | u8::from(step >= 5) << 7, high, low];
            (
                EVENT_TYPE | u8::from(step == 0) << 7,
                tick - u32::from(step),
                payload,
            )
        }
    };
    let stamp = (stamp * FRAME as u32).to_be_bytes();
    [
        &[0x80, kind][..],
        &(tick as u16).to_be_bytes(),
        &stamp,
        &[0, 0, 0, 7],
        &payload,
    ]
    .concat()
}

impl State {
    fn receive(&mut self, packet: &[u8]) {
        let stamp = packet[4..8].try_into().ok();
        match packet[1] & 0x7f {
            kind @ (0 | 8) => self.heard.push(
                packet[12..]
                    .iter()
                    .map(|byte| sound::expand(*byte, kind))
                    .collect(),
            ),
            EVENT_TYPE if stamp != self.last_key_stamp => {
                self.last_key_stamp = stamp;
                self.keys.extend(KEYS.chars().nth(usize::from(packet[12])));
            }
            _ => {}
        }
    }
}
