//! UDP sockets: the system's, or those of a network in memory on which tests run whole calls in
//! virtual time.

use std::io;
use std::net::{SocketAddr, UdpSocket};
use std::sync::Arc;
use std::task::{Context, Poll};

/// A network that exists only in this process.
pub trait VirtualNetwork: Send + Sync {
    /// Port 0 stands for any free port. The port is free again when the socket is dropped.
    fn bind(&self, address: SocketAddr) -> io::Result<Arc<dyn VirtualSocket>>;
}

/// A datagram socket of a [`VirtualNetwork`].
pub trait VirtualSocket: Send + Sync {
    /// The address that it is bound to.
    fn address(&self) -> SocketAddr;

    /// Sends a datagram, which may be lost.
    fn send_to(&self, datagram: &[u8], to: SocketAddr);

    /// The next datagram that has arrived, and its source.
    fn poll_receive(&self, context: &mut Context<'_>) -> Poll<(Vec<u8>, SocketAddr)>;
}

/// Where a server's SIP and RTP go.
#[derive(Clone, Default)]
pub enum Network {
    #[default]
    Host,
    Virtual(Arc<dyn VirtualNetwork>),
}

/// A UDP socket that never blocks.
pub(crate) enum Socket {
    Host(UdpSocket),
    Virtual(Arc<dyn VirtualSocket>),
}

/// A UDP socket that a task can wait on.
pub(crate) enum AsyncSocket {
    Host(tokio::net::UdpSocket),
    Virtual(Arc<dyn VirtualSocket>),
}

impl Network {
    /// Opens a UDP socket on this network.
    pub(crate) fn bind(&self, address: SocketAddr) -> io::Result<Socket> {
        match self {
            Self::Host => {
                let socket = UdpSocket::bind(address)?;
                socket.set_nonblocking(true)?;
                Ok(Socket::Host(socket))
            }
            Self::Virtual(network) => network.bind(address).map(Socket::Virtual),
        }
    }
}

impl Socket {
    pub fn send_to(&self, datagram: &[u8], to: SocketAddr) -> io::Result<()> {
        match self {
            Self::Host(socket) => drop(socket.send_to(datagram, to)?),
            Self::Virtual(socket) => socket.send_to(datagram, to),
        }
        Ok(())
    }

    pub fn try_clone(&self) -> io::Result<Self> {
        match self {
            Self::Host(socket) => socket.try_clone().map(Self::Host),
            Self::Virtual(socket) => Ok(Self::Virtual(socket.clone())),
        }
    }

    /// Hands the socket to the runtime of this thread.
    pub fn into_async(self) -> io::Result<AsyncSocket> {
        match self {
            Self::Host(socket) => tokio::net::UdpSocket::from_std(socket).map(AsyncSocket::Host),
            Self::Virtual(socket) => Ok(AsyncSocket::Virtual(socket)),
        }
    }
}

impl AsyncSocket {
    /// A datagram that the system will not take is lost, as it might be anywhere on its way.
    pub fn send_to(&self, datagram: &[u8], to: SocketAddr) {
        match self {
            Self::Host(socket) => drop(socket.try_send_to(datagram, to)),
            Self::Virtual(socket) => socket.send_to(datagram, to),
        }
    }

    /// Reads one datagram into `buffer`, and gives its size and its source.
    pub fn poll_receive(
        &self,
        context: &mut Context<'_>,
        buffer: &mut [u8],
    ) -> Poll<io::Result<(usize, SocketAddr)>> {
        match self {
            Self::Host(socket) => {
                let mut buffer = tokio::io::ReadBuf::new(buffer);
                socket
                    .poll_recv_from(context, &mut buffer)
                    .map_ok(|source| (buffer.filled().len(), source))
            }
            Self::Virtual(socket) => socket.poll_receive(context).map(|(datagram, source)| {
                let size = datagram.len().min(buffer.len());
                buffer[..size].copy_from_slice(&datagram[..size]);
                Ok((size, source))
            }),
        }
    }
}
