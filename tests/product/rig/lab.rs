//! Whole calls on paused time. While a test has a [`Lab`] open, its servers run in this process,
//! its phones are on a network in memory, and time moves only when the test waits for something.

use std::cell::RefCell;
use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::rc::{Rc, Weak};
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll, Waker};
use std::time::Duration;

use dialtree_server::{VirtualNetwork, VirtualSocket, VirtualTime};
use tokio::runtime::Handle;
use tokio::time::Instant;
use tracing::subscriber::DefaultGuard;

use super::network::MemoryNetwork;

thread_local!(static OPEN: RefCell<Weak<Lab>> = const { RefCell::new(Weak::new()) });

pub struct Lab {
    pub network: Arc<MemoryNetwork>,
    pub time: VirtualTime,
    began: Instant,
    log: Log,
    _logging: DefaultGuard,
}

#[derive(Clone, Default)]
struct Log(Arc<Mutex<Vec<u8>>>);

impl io::Write for Log {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.lock().unwrap().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Lab {
    /// It is open on this thread until it is dropped.
    pub fn open() -> Rc<Self> {
        let time = VirtualTime::starting_at(jiff::Timestamp::now()).unwrap();
        let (runtime, began) = time.block_on(async { (Handle::current(), Instant::now()) });

        let log = Log::default();
        let writer = log.clone();
        let subscriber = tracing_subscriber::fmt()
            .with_writer(move || writer.clone())
            .with_target(false)
            .finish();

        let _logging = tracing::subscriber::set_default(subscriber);
        let lab = Rc::new(Self {
            network: MemoryNetwork::new(runtime),
            time,
            began,
            log,
            _logging,
        });
        OPEN.set(Rc::downgrade(&lab));
        lab
    }

    /// The one that this test has open, if it has one.
    pub fn current() -> Option<Rc<Self>> {
        OPEN.with_borrow(Weak::upgrade)
    }

    /// Lets time pass.
    pub fn wait(&self, time: Duration) {
        self.time.block_on(async { tokio::time::sleep(time).await });
    }

    /// The time since it was opened.
    pub fn elapsed(&self) -> Duration {
        self.time.block_on(async { self.began.elapsed() })
    }

    /// What its servers have logged.
    pub fn log(&self) -> String {
        String::from_utf8(self.log.0.lock().unwrap().clone()).unwrap()
    }
}

/// A phone's UDP socket: in the lab if one is open, and else on loopback. It never blocks.
pub enum Socket {
    Loopback(UdpSocket),
    Lab(Arc<dyn VirtualSocket>),
}

impl Socket {
    pub fn bind(host: &str) -> Self {
        let address = SocketAddr::new(host.parse().unwrap(), 0);
        if let Some(lab) = Lab::current() {
            return Self::Lab(lab.network.bind(address).unwrap());
        }

        let socket = UdpSocket::bind(address).unwrap();
        socket.set_nonblocking(true).unwrap();
        Self::Loopback(socket)
    }

    pub fn address(&self) -> SocketAddr {
        match self {
            Self::Loopback(socket) => socket.local_addr().unwrap(),
            Self::Lab(socket) => socket.address(),
        }
    }

    pub fn send_to(&self, datagram: &[u8], to: SocketAddr) {
        match self {
            // The server closes a call's ports when the call ends.
            Self::Loopback(socket) => drop(socket.send_to(datagram, to)),
            Self::Lab(socket) => socket.send_to(datagram, to),
        }
    }

    /// A datagram that has arrived, and its source.
    pub fn receive(&self) -> Option<(Vec<u8>, SocketAddr)> {
        match self {
            Self::Loopback(socket) => {
                let mut buffer = [0; 1 << 16];
                let (size, source) = socket.recv_from(&mut buffer).ok()?;
                Some((buffer[..size].into(), source))
            }
            Self::Lab(socket) => match socket.poll_receive(&mut Context::from_waker(Waker::noop()))
            {
                Poll::Ready(received) => Some(received),
                Poll::Pending => None,
            },
        }
    }
}
