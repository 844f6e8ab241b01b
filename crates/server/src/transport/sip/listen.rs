//! The sockets that listen.

use std::io;
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::sync::{Arc, OnceLock};

use dialtree_sip::Transport;
use socket2::{Domain, Socket, Type};
use tokio::runtime::Handle;

use crate::server::Server;

/// A burst of calls must not overflow the socket while the last one is being read.
const RECEIVE_BUFFER: usize = 4 << 20;

pub(crate) struct Listener {
    pub transport: Transport,
    pub address: SocketAddr,
    pub(super) udp: Option<UdpSocket>,
    tcp: Option<TcpListener>,
    runtime: OnceLock<Handle>,
}

/// Says in a sentence why an address cannot be listened on. `setting` names where another is chosen.
pub(crate) fn explain(error: &io::Error, address: SocketAddr, setting: &str) -> String {
    match error.kind() {
        io::ErrorKind::AddrInUse => {
            format!("{address} is in use by another program; stop that one, or choose another port with {setting}")
        }
        io::ErrorKind::AddrNotAvailable => {
            format!("this machine does not have the address {}; use 0.0.0.0 in {setting}", address.ip())
        }
        _ => format!("cannot listen on {address}: {error}; choose another address with {setting}"),
    }
}

impl Listener {
    pub fn bind(transport: Transport, address: SocketAddr) -> io::Result<Self> {
        let is_udp = transport == Transport::Udp;
        let socket = Socket::new(Domain::for_address(address), if is_udp { Type::DGRAM } else { Type::STREAM }, None)?;
        if address.is_ipv6() {
            socket.set_only_v6(true)?;
        }
        socket.set_nonblocking(true)?;
        socket.set_reuse_address(!is_udp)?;
        socket.bind(&address.into())?;
        let address = socket.local_addr()?.as_socket().unwrap_or(address);
        if is_udp {
            let _ = socket.set_recv_buffer_size(RECEIVE_BUFFER);
            return Ok(Self { transport, address, udp: Some(socket.into()), tcp: None, runtime: OnceLock::new() });
        }
        socket.listen(1024)?;
        Ok(Self { transport, address, udp: None, tcp: Some(socket.into()), runtime: OnceLock::new() })
    }

    /// UDP and TCP on one port. Where the system chooses it, its first choice may be taken for TCP.
    pub fn bind_both(address: SocketAddr) -> io::Result<[Self; 2]> {
        let attempt =
            || Self::bind(Transport::Udp, address).and_then(|udp| Ok([Self::bind(Transport::Tcp, udp.address)?, udp]));
        (0..if address.port() == 0 { 20 } else { 0 }).find_map(|_| attempt().ok()).map_or_else(attempt, Ok)
    }

    /// Those on its own thread.
    pub fn tasks(&self) -> usize {
        self.runtime.get().map_or(0, |runtime| runtime.metrics().num_alive_tasks())
    }

    pub fn start(&self, server: &Arc<Server>) -> io::Result<()> {
        if let Some(socket) = &self.udp {
            // A socket and the calls that it brings have a thread to themselves. Each step of a call is short, and
            // handing it to another thread would cost more than the step.
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            let _inside = self.runtime.get_or_init(|| runtime.handle().clone()).enter();
            let socket = tokio::net::UdpSocket::from_std(socket.try_clone()?)?;
            let reading = read_datagrams(server.clone(), socket, self.address);
            runtime.spawn(crate::support::memory::keep_giving_back());
            std::thread::Builder::new()
                .name("sip".into())
                .stack_size(16 << 20)
                .spawn(move || runtime.block_on(reading))?;
        }
        if let Some(socket) = &self.tcp {
            tokio::spawn(
                server.clone().accept(tokio::net::TcpListener::from_std(socket.try_clone()?)?, self.transport),
            );
        }
        Ok(())
    }
}

async fn read_datagrams(server: Arc<Server>, socket: tokio::net::UdpSocket, bound: SocketAddr) {
    let mut buffer = vec![0; 1 << 16];
    loop {
        if let Ok((size, from)) = socket.recv_from(&mut buffer).await
            && size <= server.site().settings.limits.sip_message_bytes
            && let Some(flow) = server.flow(Transport::Udp, from, Some(bound))
        {
            server.receive(&buffer[..size], flow);
        }
    }
}
