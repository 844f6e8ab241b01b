//! Sockets on which the kernel notes when each packet came, so a late read does not spoil a figure.

use std::io;
use std::net::{IpAddr, UdpSocket};
use std::os::fd::AsRawFd;
use std::time::SystemTime;

/// Microseconds since 1970, on the clock by which the kernel notes arrivals.
pub fn now() -> i64 {
    let elapsed = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    elapsed.as_micros() as i64
}

/// A socket for [`receive`], which never blocks.
pub fn bind(host: IpAddr) -> io::Result<UdpSocket> {
    let socket = UdpSocket::bind((host, 0))?;
    socket.set_nonblocking(true)?;

    // SAFETY: the call reads one integer, which lives through it.
    let status = unsafe {
        libc::setsockopt(
            socket.as_raw_fd(),
            libc::SOL_SOCKET,
            libc::SO_TIMESTAMP,
            std::ptr::from_ref(&1_i32).cast(),
            4,
        )
    };
    if status != 0 {
        return Err(io::Error::last_os_error());
    }

    Ok(socket)
}

/// A datagram's size, and when it came, in microseconds since 1970.
pub fn receive(socket: &UdpSocket, buffer: &mut [u8]) -> Option<(usize, i64)> {
    let (mut vector, mut control) = (
        libc::iovec {
            iov_base: buffer.as_mut_ptr().cast(),
            iov_len: buffer.len(),
        },
        [0_u64; 8],
    );
    // SAFETY: all zeros is a valid header. It points at two buffers of the sizes that it gives,
    // which outlive the call, and the one control message that the socket asks for holds a timeval.
    unsafe {
        let mut header: libc::msghdr = std::mem::zeroed();
        (header.msg_iov, header.msg_iovlen) = (&raw mut vector, 1);
        (header.msg_control, header.msg_controllen) =
            (control.as_mut_ptr().cast(), size_of_val(&control));
        let size = usize::try_from(libc::recvmsg(socket.as_raw_fd(), &mut header, 0)).ok()?;
        let time = libc::CMSG_DATA(libc::CMSG_FIRSTHDR(&header).as_ref()?)
            .cast::<libc::timeval>()
            .read_unaligned();
        Some((size, time.tv_sec * 1_000_000 + time.tv_usec))
    }
}
