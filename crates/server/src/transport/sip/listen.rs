//! The sockets that listen.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, OnceLock};

use dialtree_sip::Transport;
use socket2::{Domain, Type};
use tokio::runtime::Handle;

use super::SipEndpoint;
use super::streams::accept;
use crate::support::clock;
use crate::transport::socket::{AsyncSocket, Socket, VirtualNetwork};

/// A burst of calls must not overflow the socket while the last one is being read.
const RECEIVE_BUFFER: usize = 4 << 20;

/// A socket on which SIP arrives.
pub(crate) struct Listener {
    pub transport: Transport,
    pub address: SocketAddr,
    pub(super) udp: Option<Socket>,
    tcp: Option<TcpListener>,
    runtime: OnceLock<Handle>,
}

/// Says in a sentence why an address cannot be listened on. `setting` names where another is
/// chosen.
pub(crate) fn explain(error: &io::Error, address: SocketAddr, setting: &str) -> String {
    match error.kind() {
        io::ErrorKind::AddrInUse => {
            format!(
                "{address} is in use by another program; stop that one, or choose another port \
                 with {setting}"
            )
        }
        io::ErrorKind::AddrNotAvailable => {
            format!(
                "this machine does not have the address {}; use 0.0.0.0 in {setting}",
                address.ip()
            )
        }
        _ => format!("cannot listen on {address}: {error}; choose another address with {setting}"),
    }
}

impl Listener {
    /// Binds a socket, which is not read until its endpoint starts.
    pub fn bind(transport: Transport, address: SocketAddr) -> io::Result<Self> {
        let is_udp = transport == Transport::Udp;
        let kind = if is_udp { Type::DGRAM } else { Type::STREAM };

        let socket = socket2::Socket::new(Domain::for_address(address), kind, None)?;
        if address.is_ipv6() {
            socket.set_only_v6(true)?;
        }

        socket.set_nonblocking(true)?;
        socket.set_reuse_address(!is_udp)?;
        socket.bind(&address.into())?;
        let address = socket.local_addr()?.as_socket().unwrap_or(address);

        if is_udp {
            let _ = socket.set_recv_buffer_size(RECEIVE_BUFFER);
            return Ok(Self {
                transport,
                address,
                udp: Some(Socket::Host(socket.into())),
                tcp: None,
                runtime: OnceLock::new(),
            });
        }

        socket.listen(1024)?;
        Ok(Self {
            transport,
            address,
            udp: None,
            tcp: Some(socket.into()),
            runtime: OnceLock::new(),
        })
    }

    /// UDP and TCP on one port. Where the system chooses it, its first choice may be taken for TCP.
    pub fn bind_both(address: SocketAddr) -> io::Result<[Self; 2]> {
        let attempt = || {
            let udp = Self::bind(Transport::Udp, address)?;
            let tcp = Self::bind(Transport::Tcp, udp.address)?;
            Ok([tcp, udp])
        };

        let retries = if address.port() == 0 { 20 } else { 0 };
        (0..retries)
            .find_map(|_| attempt().ok())
            .map_or_else(attempt, Ok)
    }

    /// UDP alone, on a network in memory.
    pub fn bind_virtual(network: &dyn VirtualNetwork, address: SocketAddr) -> io::Result<Self> {
        let socket = network.bind(address)?;

        Ok(Self {
            transport: Transport::Udp,
            address: socket.address(),
            udp: Some(Socket::Virtual(socket)),
            tcp: None,
            runtime: OnceLock::new(),
        })
    }

    /// The number of tasks on its own thread.
    pub fn tasks(&self) -> usize {
        self.runtime
            .get()
            .map_or(0, |runtime| runtime.metrics().num_alive_tasks())
    }

    pub(super) fn start(&self, sip: &Arc<SipEndpoint>) -> io::Result<()> {
        if let Some(socket) = &self.tcp {
            let socket = tokio::net::TcpListener::from_std(socket.try_clone()?)?;
            tokio::spawn(accept(sip.clone(), socket, self.transport));
        }

        let Some(socket) = &self.udp else {
            return Ok(());
        };
        let socket = socket.try_clone()?;
        if clock::is_virtual() {
            let socket = socket.into_async()?;
            tokio::spawn(read_datagrams(sip.clone(), socket, self.address));
            return Ok(());
        }

        // A socket and the calls that it brings have a thread to themselves. Each step of a call is
        // short, and handing it to another thread would cost more than the step.
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()?;
        let _inside = self
            .runtime
            .get_or_init(|| runtime.handle().clone())
            .enter();
        let reading = read_datagrams(sip.clone(), socket.into_async()?, self.address);
        runtime.spawn(crate::support::memory::keep_giving_back());

        let thread = std::thread::Builder::new()
            .name("sip".into())
            .stack_size(16 << 20);
        thread.spawn(move || runtime.block_on(reading)).map(drop)
    }
}

async fn read_datagrams(sip: Arc<SipEndpoint>, socket: AsyncSocket, bound: SocketAddr) {
    let mut buffer = vec![0; 1 << 16];
    loop {
        let received = std::future::poll_fn(|context| socket.poll_receive(context, &mut buffer));
        if let Ok((size, from)) = received.await
            && size <= sip.site.get().settings.limits.sip_message_bytes
            && let Some(flow) = sip.flow(Transport::Udp, from, Some(bound))
        {
            sip.receive(&buffer[..size], flow);
        }
    }
}
