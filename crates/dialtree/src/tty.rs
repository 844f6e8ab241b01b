//! The modes of the terminal on standard input.

/// Puts them back when it is dropped. With no terminal it does nothing.
pub struct Tty(Option<libc::termios>);

fn set(modes: &libc::termios) {
    // SAFETY: the call only reads `modes`.
    unsafe { libc::tcsetattr(libc::STDIN_FILENO, libc::TCSANOW, modes) };
}

impl Tty {
    pub fn keep() -> Self {
        let mut modes = std::mem::MaybeUninit::zeroed();
        // SAFETY: the call writes to `modes` alone, for which all zeros is a valid value too.
        Self(unsafe {
            (libc::tcgetattr(libc::STDIN_FILENO, modes.as_mut_ptr()) == 0)
                .then(|| modes.assume_init())
        })
    }

    /// Turns off local modes, such as `ECHO`.
    pub fn without(flags: libc::tcflag_t) -> Self {
        let kept = Self::keep();
        if let Some(mut modes) = kept.0 {
            modes.c_lflag &= !flags;
            set(&modes);
        }
        kept
    }
}

impl Drop for Tty {
    fn drop(&mut self) {
        self.0.iter().for_each(set);
    }
}
