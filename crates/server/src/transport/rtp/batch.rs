//! Reads what waits on a socket. On Linux that is one system call, where a loop would need two.

use std::net::{SocketAddr, UdpSocket};
use std::task::{Context, Poll, Waker};

use crate::transport::socket::Socket;

const DATAGRAMS: usize = 8;
const DATAGRAM_BYTES: usize = 2048;
/// A flood on one port may take only so much of a tick.
const ROUNDS: usize = 4;

/// The buffers that datagrams are read into.
pub(super) struct Batch {
    buffers: Box<[[u8; DATAGRAM_BYTES]; DATAGRAMS]>,
    /// It is woken when more comes to a virtual socket that has been drained.
    pub waker: Waker,
}

impl Default for Batch {
    fn default() -> Self {
        Self {
            buffers: Box::new([[0; DATAGRAM_BYTES]; DATAGRAMS]),
            waker: Waker::noop().clone(),
        }
    }
}

impl Batch {
    /// Gives `take` the datagrams that wait, and then whether those were all.
    pub fn drain(&mut self, socket: &Socket, mut take: impl FnMut(SocketAddr, &[u8])) -> bool {
        match socket {
            Socket::Host(socket) => (0..ROUNDS).any(|_| self.read(socket, &mut take) < DATAGRAMS),
            Socket::Virtual(socket) => {
                let context = &mut Context::from_waker(&self.waker);
                while let Poll::Ready((datagram, from)) = socket.poll_receive(context) {
                    take(from, &datagram);
                }
                true
            }
        }
    }

    #[cfg(not(target_os = "linux"))]
    fn read(&mut self, socket: &UdpSocket, take: &mut impl FnMut(SocketAddr, &[u8])) -> usize {
        let each = |buffer: &mut [u8; DATAGRAM_BYTES]| {
            socket
                .recv_from(buffer)
                .ok()
                .map(|(size, from)| take(from, &buffer[..size]))
        };
        self.buffers.iter_mut().map_while(each).count()
    }

    #[cfg(target_os = "linux")]
    fn read(&mut self, socket: &UdpSocket, take: &mut impl FnMut(SocketAddr, &[u8])) -> usize {
        use std::os::fd::AsRawFd;

        // SAFETY: these are plain C structures, for which all zeros is a valid value.
        let mut headers: [libc::mmsghdr; DATAGRAMS] = unsafe { std::mem::zeroed() };
        // SAFETY: so are these.
        let mut names: [libc::sockaddr_in6; DATAGRAMS] = unsafe { std::mem::zeroed() };
        let mut vectors = self.buffers.each_mut().map(|buffer| libc::iovec {
            iov_base: buffer.as_mut_ptr().cast(),
            iov_len: buffer.len(),
        });

        for ((header, name), vector) in headers.iter_mut().zip(&mut names).zip(&mut vectors) {
            header.msg_hdr.msg_name = std::ptr::from_mut(name).cast();
            header.msg_hdr.msg_namelen = size_of::<libc::sockaddr_in6>() as libc::socklen_t;
            header.msg_hdr.msg_iov = vector;
            header.msg_hdr.msg_iovlen = 1;
        }

        // SAFETY: each header points at a name and a buffer of the sizes that it gives, and all
        // outlive the call.
        let count = unsafe {
            libc::recvmmsg(
                socket.as_raw_fd(),
                headers.as_mut_ptr(),
                DATAGRAMS as _,
                0,
                std::ptr::null_mut(),
            )
        };
        let count = usize::try_from(count).unwrap_or(0);

        for ((header, name), buffer) in headers
            .iter()
            .zip(&names)
            .zip(self.buffers.iter())
            .take(count)
        {
            // An IPv4 name has its port in the same place, and its address where IPv6 has the flow
            // label.
            let ip = match i32::from(name.sin6_family) {
                libc::AF_INET => name.sin6_flowinfo.to_ne_bytes().into(),
                _ => name.sin6_addr.s6_addr.into(),
            };
            let from = SocketAddr::new(ip, u16::from_be(name.sin6_port));
            take(from, &buffer[..header.msg_len as usize]);
        }

        count
    }
}
