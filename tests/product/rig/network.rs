//! A network in memory, which can lose and delay packets.

use std::collections::{HashMap, VecDeque};
use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex, Weak};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use dialtree_server::{VirtualNetwork, VirtualSocket};
use tokio::runtime::Handle;

/// Above the ports of `[media] ports`.
const FIRST_FREE_PORT: u16 = 50_000;

/// What happens to packets on their way.
#[derive(Clone, Copy, Default)]
pub struct Conditions {
    pub delay: Duration,
    /// Each RTP packet is delayed by up to this much more, so that some overtake others.
    pub jitter: Duration,
    /// The share of RTP packets that is lost.
    pub loss: f64,
    pub seed: u64,
}

pub struct MemoryNetwork {
    this: Weak<Self>,
    runtime: Handle,
    state: Mutex<State>,
}

struct State {
    sockets: HashMap<SocketAddr, Weak<MemorySocket>>,
    next_port: u16,
    conditions: Conditions,
    random: fastrand::Rng,
    /// Each loses the next SIP message that begins so.
    doomed: Vec<String>,
    lost: usize,
}

struct MemorySocket {
    network: Arc<MemoryNetwork>,
    address: SocketAddr,
    inbox: Mutex<Inbox>,
}

#[derive(Default)]
struct Inbox {
    datagrams: VecDeque<(Vec<u8>, SocketAddr)>,
    reader: Option<Waker>,
}

impl MemoryNetwork {
    pub fn new(runtime: Handle) -> Arc<Self> {
        let state = State {
            sockets: HashMap::new(),
            next_port: FIRST_FREE_PORT,
            conditions: Conditions::default(),
            random: fastrand::Rng::with_seed(0),
            doomed: Vec::new(),
            lost: 0,
        };
        Arc::new_cyclic(|this| Self {
            this: this.clone(),
            runtime,
            state: state.into(),
        })
    }

    pub fn set_conditions(&self, conditions: Conditions) {
        let mut state = self.state.lock().unwrap();
        state.conditions = conditions;
        state.random.seed(conditions.seed);
    }

    /// Loses the next `count` SIP messages whose first line begins with `start`.
    pub fn lose(&self, start: &str, count: usize) {
        self.state
            .lock()
            .unwrap()
            .doomed
            .extend(vec![start.to_owned(); count]);
    }

    /// How many packets have been lost so far.
    pub fn lost(&self) -> usize {
        self.state.lock().unwrap().lost
    }

    fn deliver(&self, datagram: Vec<u8>, from: SocketAddr, to: SocketAddr) {
        let socket = self
            .state
            .lock()
            .unwrap()
            .sockets
            .get(&to)
            .and_then(Weak::upgrade);
        let Some(socket) = socket else { return };

        let mut inbox = socket.inbox.lock().unwrap();
        inbox.datagrams.push_back((datagram, from));
        if let Some(reader) = inbox.reader.take() {
            reader.wake();
        }
    }
}

impl State {
    /// How long a datagram takes, or nothing if it is lost.
    fn fate(&mut self, datagram: &[u8]) -> Option<Duration> {
        let Conditions {
            delay,
            jitter,
            loss,
            ..
        } = self.conditions;

        let is_rtp = datagram.first().is_some_and(|byte| byte >> 6 == 2);
        let doomed = self
            .doomed
            .iter()
            .position(|start| datagram.starts_with(start.as_bytes()));
        let is_lost =
            doomed.map(|n| self.doomed.remove(n)).is_some() || (is_rtp && self.random.f64() < loss);

        self.lost += usize::from(is_lost);
        (!is_lost).then(|| {
            if is_rtp {
                delay + jitter.mul_f64(self.random.f64())
            } else {
                delay
            }
        })
    }
}

impl VirtualNetwork for MemoryNetwork {
    fn bind(&self, mut address: SocketAddr) -> io::Result<Arc<dyn VirtualSocket>> {
        let mut state = self.state.lock().unwrap();
        if address.port() == 0 {
            // Even ports leave room for RTCP.
            state.next_port += 2;
            address.set_port(state.next_port);
        }
        if state
            .sockets
            .get(&address)
            .is_some_and(|socket| socket.strong_count() > 0)
        {
            return Err(io::ErrorKind::AddrInUse.into());
        }

        let socket = Arc::new(MemorySocket {
            network: self.this.upgrade().unwrap(),
            address,
            inbox: Mutex::default(),
        });
        state.sockets.insert(address, Arc::downgrade(&socket));
        Ok(socket)
    }
}

impl VirtualSocket for MemorySocket {
    fn address(&self) -> SocketAddr {
        self.address
    }

    fn send_to(&self, datagram: &[u8], to: SocketAddr) {
        let Some(delay) = self.network.state.lock().unwrap().fate(datagram) else {
            return;
        };
        let network = self.network.clone();
        let from = self.address;
        let datagram = datagram.to_vec();

        if delay.is_zero() {
            return network.deliver(datagram, from, to);
        }
        self.network.runtime.spawn(async move {
            tokio::time::sleep(delay).await;
            network.deliver(datagram, from, to);
        });
    }

    fn poll_receive(&self, context: &mut Context<'_>) -> Poll<(Vec<u8>, SocketAddr)> {
        let mut inbox = self.inbox.lock().unwrap();
        inbox.reader = Some(context.waker().clone());
        inbox
            .datagrams
            .pop_front()
            .map_or(Poll::Pending, Poll::Ready)
    }
}
